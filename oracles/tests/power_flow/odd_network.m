function mpc = odd_network
% An invented network with all that the common test cases lack: gaps in the bus numbers, phase
% shifters, parallel and unrated lines, equipment out of service, several generators on a bus (the
% slack bus too), a generator on a PQ bus, a PV bus with none, an isolated bus and a piecewise cost.
mpc.version = '2';
mpc.baseMVA = 50;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	40	2	20	8	0	0	1	1	0	110	1	1.08	0.94;
	7	3	5	2	0	0	1	1	12	110	1	1.07	0.95;
	1003	1	61.5	18	1.5	12	1	1	0	110	1	1.06	0.93;
	12	1	35	-4	0	-6	1	1	0	20	1	1.1	0.9;
	99	4	10	3	0	0	1	1	0	20	1	1.1	0.9;
	13	2	28	9	0	0	1	1	0	20	1	1.05	0.92;
	250	1	14	5	0	0	1	1	0	20	1	1.09	0.91;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	7	60	0	90	-60	1.03	50	1	150	5;
	40	30	0	40	-25	1.02	50	1	55	10;
	13	25	0	20	-20	1.01	50	0	40	0;
	40	12	0	15	-10	1.02	50	1	30	2;
	7	18	0	30	-5	1.03	50	1	35	0;
	250	9	4	18	-12	1	50	1	9	9;
	99	8	0	10	-10	1	50	1	20	0;
];

% from to r x b rateA rateB rateC ratio shift status angmin angmax
mpc.branch = [
	7	40	0.02	0.07	0.03	90	0	0	0	0	1	-20	25;
	7	40	0.025	0.08	0.02	70	0	0	0	0	0	-360	360;
	7	40	0.03	0.09	0.025	60	0	0	0	0	1	-12	360;
	7	1003	0.015	0.06	0.04	0	0	0	0	0	1	0	0;
	40	1003	0.01	0.11	0.01	55	0	0	1	-3.5	1	-361	15;
	1003	12	0.002	0.09	0	75	0	0	0.965	0	1	0	30;
	13	40	0.003	0.12	0.005	65	0	0	1.025	4	1	-360	360;
	12	13	0.05	0.13	0	30	0	0	0	0	1	-360	360;
	12	250	0.04	0.1	0	25	0	0	0	0	1	-360	360;
	250	99	0.04	0.1	0	25	0	0	0	0	1	-360	360;
];

mpc.gencost = [
	2	0	0	3	0.02	14	100	0	0	0;
	2	0	0	4	0.0001	0.03	11	40	0	0;
	2	0	0	2	9	500	0	0	0	0;
	1	0	0	3	0	10	11	150	30	530;
	2	0	0	2	17	0	0	0	0	0;
	2	0	0	1	75	0	0	0	0	0;
	2	0	0	2	5	300	0	0	0	0;
];

mpc.bus_name = {
	'Mühle; 50% [old';
	'Côte d''Or';
};
