//! What it means for a saved value to be all there.

use serde_json::Value;

/// Asserts that `now` has every key and entry of `saved`, and that each pair of leaves `agrees`.
pub fn assert_whole(
    place: &str,
    saved: &Value,
    now: &Value,
    agrees: &dyn Fn(&Value, &Value) -> bool,
) {
    match (saved, now) {
        (Value::Object(saved), Value::Object(now)) => {
            for (key, saved) in saved {
                let now = now
                    .get(key)
                    .unwrap_or_else(|| panic!("{place} has lost `{key}`"));
                assert_whole(&format!("{place}.{key}"), saved, now, agrees);
            }
        }
        (Value::Array(saved), Value::Array(now)) => {
            assert_eq!(saved.len(), now.len(), "the length of {place}");
            for (index, (saved, now)) in saved.iter().zip(now).enumerate() {
                assert_whole(&format!("{place}[{index}]"), saved, now, agrees);
            }
        }
        _ => assert!(agrees(saved, now), "{place} was {saved}, and is {now}"),
    }
}
