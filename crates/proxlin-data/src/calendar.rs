//! How a whole column of dates or clock times is read, whichever of its rows are used.

use super::TableError;
use super::error::excerpt;
use super::file::File;
use super::moments::{Moment, Order, has_short_year};
use super::number::{is_missing, is_number};
use super::records::Record;

/// A clock that falls from after this hour to before that one has passed midnight.
const MIDNIGHT: (f64, f64) = (18.0, 6.0);

#[derive(Clone, Copy, Debug)]
pub(super) struct Calendar {
    order: Option<Order>,
    /// The earliest entry.
    origin: Moment,
}

impl Calendar {
    /// There is none unless the column starts with a date or a clock time. `label` names it.
    pub fn of(file: &File, column: usize, label: &str) -> Result<Option<Self>, TableError> {
        let mut record = Record::default();
        let cells = (0..file.rows()).map(move |row| {
            file.read(row, &mut record);
            (
                record.line,
                record.fields.get(column).copied().unwrap_or_default(),
            )
        });
        let cells = cells.filter(|(_, cell)| !is_missing(cell));
        let orders = [Order::DayFirst, Order::MonthFirst].map(Some);
        let readings = |cell: &str| orders.map(|order| Moment::parse(cell, order));
        if cells
            .clone()
            .next()
            .is_none_or(|(_, cell)| is_number(cell) || readings(cell) == [None; 2])
        {
            return Ok(None);
        }
        let fault = |(line, cell): (usize, &str)| (line, label.to_owned(), excerpt(cell));
        let mut order = file.reading.options.dates;
        let mut ordered = cells
            .clone()
            .filter(|(_, cell)| Moment::parse(cell, None).is_none() && readings(cell) != [None; 2]);
        if let Some(first) = ordered.clone().next().filter(|_| order.is_none()) {
            let decides = |(_, cell): (usize, &str)| match readings(cell) {
                [Some(_), None] => Some(orders[0]),
                [None, Some(_)] => Some(orders[1]),
                _ => None,
            };
            let (line, column, value) = fault(first);
            let found = ordered
                .find_map(decides)
                .filter(|_| !has_short_year(first.1));
            order = found.ok_or(TableError::AmbiguousDate {
                line,
                column,
                value,
            })?;
        }
        let mut moments = cells.filter_map(|place| Some((place, Moment::parse(place.1, order)?)));
        let Some((_, first)) = moments.next() else {
            return Ok(None);
        };
        let (mut origin, mut before) = (first, first);
        for (place, moment) in moments.filter(|(_, moment)| moment.is_like(first)) {
            if let (Moment::Clock(first), Moment::Clock(before), Moment::Clock(now)) =
                (first, before, moment)
                && (MIDNIGHT.0..24.0).contains(&(before / 3600.0))
                && now < first.min(3600.0 * MIDNIGHT.1)
            {
                let (line, column, value) = fault(place);
                return Err(TableError::PastMidnight {
                    line,
                    column,
                    value,
                });
            }
            origin = if moment.number(origin) < 0.0 {
                moment
            } else {
                origin
            };
            before = moment;
        }
        Ok(Some(Self { order, origin }))
    }

    pub fn number(&self, cell: &str) -> Option<f64> {
        let moment =
            Moment::parse(cell, self.order).filter(|moment| moment.is_like(self.origin))?;
        Some(moment.number(self.origin))
    }

    /// The same for a user's own text, which may leave out the time zone and is then in UTC.
    pub fn number_of_text(&self, text: &str) -> Option<f64> {
        match (Moment::parse(text, self.order)?, self.origin) {
            (moment @ Moment::Date { .. }, Moment::Date { .. }) => Some(moment.number(self.origin)),
            _ => self.number(text),
        }
    }
}
