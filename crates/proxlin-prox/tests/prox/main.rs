//! Tests of the proximal backend. A closed duality gap proves a step optimal, because the shared
//! assessment computes both sides from the direction and the multipliers alone.

mod behaviour;
mod cases;
mod contract;
mod gaps;
