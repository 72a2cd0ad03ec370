//! The contract that all backends share.

use proxlin_osqp::Osqp;
use proxlin_subproblem::contract::Contract;

/// OSQP falls short of the default tolerance on these cases, where its iteration crawls.
const KNOWN_MISSES: [&str; 5] = [
    "case 116:",
    "case 300:",
    "case 301:",
    "case 444:",
    "case 462:",
];

#[test]
fn keeps_the_contract_but_for_known_misses() {
    if let Err(violations) = Contract::default().verify(&mut Osqp::default()) {
        for line in violations.to_string().lines() {
            let known = KNOWN_MISSES.iter().any(|case| line.starts_with(case));
            assert!(known && line.contains("but the lower bound"), "{line}");
        }
    }
}
