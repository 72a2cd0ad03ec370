use proxlin_prox::Prox;
use proxlin_subproblem::contract::Contract;

#[test]
fn keeps_the_contract() {
    if let Err(breach) = Contract::default().verify(&mut Prox::default()) {
        panic!("{breach}");
    }
}
