//! The contract that all backends share.

use proxlin_structured::Structured;
use proxlin_subproblem::contract::Contract;

#[test]
fn keeps_the_contract() {
    match Contract::default().verify(&mut Structured::default()) {
        Ok(taken) => assert!(taken >= 200, "only {taken} cases were taken"),
        Err(violations) => panic!("{violations}"),
    }
}
