//! Constant data that a tape reads at a computed index.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock, Mutex, Weak};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::TapeError;

/// The most numbers that a table may hold. The back ends count on an index fitting in 31 bits.
pub const MAX_TABLE_LEN: usize = 100_000_000;

/// One or more constant numbers. Clones share them, and so do equal tables that were made or read apart.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Table(Arc<Contents>);

struct Contents {
    numbers: Box<[f64]>,
    digest: u64,
}

impl Table {
    /// Fails if there are no `numbers`, or more than [`MAX_TABLE_LEN`].
    pub fn new(numbers: Vec<f64>) -> Result<Self, TapeError> {
        if !(1..=MAX_TABLE_LEN).contains(&numbers.len()) {
            return Err(TapeError::TableSize(numbers.len()));
        }
        let mut hasher = DefaultHasher::new();
        numbers.iter().for_each(|number| number.to_bits().hash(&mut hasher));
        let table = Self(Arc::new(Contents { numbers: numbers.into(), digest: hasher.finish() }));
        Ok(table.first_with_its_digest().filter(|first| *first == table).unwrap_or(table))
    }

    /// The oldest living table with the same digest, which may be this one.
    fn first_with_its_digest(&self) -> Option<Self> {
        static LIVING: LazyLock<Mutex<FxHashMap<u64, Weak<Contents>>>> = LazyLock::new(Mutex::default);
        // A forked child can inherit the lock taken, so nobody waits for it. Going without costs only memory.
        let mut living = LIVING.try_lock().ok()?;
        if living.len() == living.capacity() {
            living.retain(|_, table| table.strong_count() > 0);
        }
        let first = living.entry(self.digest()).or_default();
        if first.strong_count() == 0 {
            *first = Arc::downgrade(&self.0);
        }
        first.upgrade().map(Self)
    }

    /// Its numbers.
    pub fn numbers(&self) -> &[f64] {
        &self.0.numbers
    }

    /// The number at `index`, rounded down and clamped to the table. NaN reads the first.
    #[inline]
    pub fn at(&self, index: f64) -> f64 {
        self.numbers()[(index as usize).min(self.last_index())]
    }

    pub(crate) fn last_index(&self) -> usize {
        self.numbers().len() - 1
    }

    /// Where machine code finds its numbers, for as long as a clone of it lives.
    pub(crate) fn address(&self) -> usize {
        self.numbers().as_ptr().expose_provenance()
    }

    /// A hash of its numbers.
    pub(crate) fn digest(&self) -> u64 {
        self.0.digest
    }
}

impl TryFrom<Vec<f64>> for Table {
    type Error = TapeError;

    fn try_from(numbers: Vec<f64>) -> Result<Self, TapeError> {
        Self::new(numbers)
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.numbers().serialize(serializer)
    }
}

/// Tables are equal if their bits are.
impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|table| table.numbers().iter().map(|number| number.to_bits()));
        Arc::ptr_eq(&self.0, &other.0) || ours.eq(theirs)
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.digest().hash(hasher);
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Table({} numbers)", self.numbers().len())
    }
}

/// Distinct tables, numbered in the order in which they first came.
#[derive(Debug, Default)]
pub(crate) struct TableSet {
    pub tables: Vec<Table>,
    position_of: FxHashMap<Table, u32>,
}

impl TableSet {
    /// The position of `table`, which is added if it is new.
    pub fn insert(&mut self, table: &Table) -> u32 {
        *self.position_of.entry(table.clone()).or_insert_with(|| {
            self.tables.push(table.clone());
            self.tables.len() as u32 - 1
        })
    }
}
