//! The contract that all backends share.

use proxlin_microlp::Microlp;
use proxlin_subproblem::contract::Contract;

#[test]
fn keeps_the_contract() {
    match Contract::default().verify(&mut Microlp::default()) {
        Ok(taken) => assert!(taken >= 80, "only {taken} cases were taken"),
        Err(violations) => panic!("{violations}"),
    }
}
