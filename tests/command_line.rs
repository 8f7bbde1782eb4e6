//! Arguments, output and exit statuses.

use crate::support::Sandbox;

#[test]
fn a_missing_configuration_is_refused_by_name() {
    Sandbox::new().szoqq(&["run", "nowhere.toml"]).refuses(&["nowhere.toml"]);
}
