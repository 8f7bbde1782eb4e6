use std::sync::Mutex;
static CACHE: Mutex<Vec<(&'static str, f64)>> = Mutex::new(Vec::new());
pub(crate) fn p(name: &'static str, default: f64) -> f64 {
    let mut cache = CACHE.lock().unwrap();
    if let Some((_, v)) = cache.iter().find(|(n, _)| *n == name) {
        return *v;
    }
    let v = std::env::var(name).ok().map_or(default, |v| v.parse().unwrap());
    cache.push((name, v));
    v
}
