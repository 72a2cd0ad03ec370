//! Data files as people save them: the items of [`proxlin_data`].

pub use proxlin_data::{MAX_BYTES, MAX_COLUMNS, ReadOptions, Selection, Table, TableError};
