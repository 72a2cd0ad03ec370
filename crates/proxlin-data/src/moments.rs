//! Dates and clock times as numbers.

use jiff::civil::Date;

const SECONDS_PER_DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// As in POSIX, a year of two digits is in the last century from this one on.
const CENTURY_PIVOT: i16 = 69;

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Moment {
    /// Seconds.
    Clock(f64),
    /// Whole days since 1970 and seconds on top, which add up without loss only after a subtraction.
    Date {
        days: i32,
        seconds: f64,
        has_zone: bool,
    },
}

impl Moment {
    /// With no `order`, only dates that have one reading: the year first, or a month by name.
    pub fn parse(cell: &str, order: Option<Order>) -> Option<Self> {
        let Some(colon) = cell.find(':') else {
            return Some(Self::Date {
                days: days(cell, order)?,
                seconds: 0.0,
                has_zone: false,
            });
        };
        let Some(split) = cell[..colon].rfind([' ', 'T']) else {
            // Alone, 12:30 may be hours and minutes or minutes and seconds.
            return clock(cell, false).map(Self::Clock);
        };
        let (date, time) = (
            cell[..split].trim_end_matches([' ', ',']),
            &cell[split + 1..],
        );
        let (time, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
        let seconds = clock(time.trim_end(), true).filter(|&seconds| seconds <= SECONDS_PER_DAY)?;
        Some(Self::Date {
            days: days(date, order)?,
            seconds: seconds - offset(zone)?,
            has_zone: !zone.is_empty(),
        })
    }

    /// Whether both are clock times, dates with a time zone, or dates with none.
    pub fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (
                Self::Date { has_zone, .. },
                Self::Date {
                    has_zone: other, ..
                },
            ) => has_zone == other,
            _ => matches!((self, other), (Self::Clock(_), Self::Clock(_))),
        }
    }

    /// A date in days since `origin`, and a clock time in seconds.
    pub fn number(self, origin: Self) -> f64 {
        match (self, origin) {
            (
                Self::Date { days, seconds, .. },
                Self::Date {
                    days: first,
                    seconds: early,
                    ..
                },
            ) => f64::from(days - first) + (seconds - early) / SECONDS_PER_DAY,
            (Self::Clock(seconds) | Self::Date { seconds, .. }, _) => seconds,
        }
    }
}

/// Whether a date has a year of two digits, which could also be its first or its middle number.
pub(super) fn has_short_year(cell: &str) -> bool {
    !cell
        .split(|c: char| !c.is_ascii_digit())
        .take(3)
        .any(|part| part.len() == 4)
}

fn whole<T: std::str::FromStr>(digits: &str) -> Option<T> {
    digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| digits.parse().ok())?
}

fn days(text: &str, order: Option<Order>) -> Option<i32> {
    let named = |word: &str| {
        let is_month = |name: &&str| {
            word.len() >= 3
                && name
                    .get(..word.len())
                    .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        MONTHS
            .iter()
            .position(is_month)
            .map(|index| index as i8 + 1)
    };
    let mut parts = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|part| !part.is_empty());
    let (year, month, day) = match ([parts.next()?, parts.next()?], parts.next(), order) {
        _ if parts.next().is_some() || !text.starts_with(char::is_alphanumeric) => return None,
        ([year, month], None, _) if year.len() == 4 && month.len() == 2 && text.contains('-') => {
            (year, whole(month)?, "1")
        }
        ([year, month], Some(day), _) if year.len() == 4 && named(year).is_none() => {
            (year, named(month).or(whole(month))?, day)
        }
        ([day, month], Some(year), _) | ([month, day], Some(year), _)
            if named(month).is_some() && (year.len() == 4 || order.is_some()) =>
        {
            (year, named(month)?, day)
        }
        ([day, month], Some(year), Some(Order::DayFirst))
        | ([month, day], Some(year), Some(Order::MonthFirst)) => (year, whole(month)?, day),
        _ => return None,
    };
    let year = match (year.len(), whole::<i16>(year)?) {
        (4, year) => year,
        (2, year) => year + if year < CENTURY_PIVOT { 2000 } else { 1900 },
        _ => return None,
    };
    let since = Date::new(year, month, whole(day)?)
        .ok()?
        .duration_since(Date::constant(1970, 1, 1));
    i32::try_from(since.as_hours() / 24).ok()
}

/// `h:mm:ss`, with any fraction and AM or PM. `h:mm` needs those letters or a date before it.
fn clock(text: &str, has_date: bool) -> Option<f64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let half = match &text[digits.len()..] {
        "" => None,
        "AM" | "am" => Some(0),
        "PM" | "pm" => Some(12),
        _ => return None,
    };
    let mut parts = digits.trim_end().splitn(3, ':');
    let (hours, minutes) = (
        whole::<u32>(parts.next()?)?,
        parts.next().filter(|part| part.len() == 2)?,
    );
    let seconds = parts
        .next()
        .or((has_date || half.is_some()).then_some("00"))?;
    let (full, fraction) = seconds.split_once(['.', ',']).unwrap_or((seconds, "0"));
    let fraction = whole::<f64>(fraction)? / 10_f64.powi(fraction.len() as i32);
    let (minutes, full) = (
        whole::<u32>(minutes)?,
        whole::<u32>(full).filter(|_| full.len() == 2)?,
    );
    let hours = match half {
        Some(half) => (1..=12).contains(&hours).then_some(hours % 12 + half)?,
        None => hours,
    };
    (minutes < 60 && full <= 60 && fraction < 1.0)
        .then(|| 3600.0 * f64::from(hours) + f64::from(60 * minutes + full) + fraction)
}

/// The seconds by which `Z`, `+02`, `+0200` or `-05:30` is ahead of UTC.
fn offset(zone: &str) -> Option<f64> {
    let Some(digits) = zone.strip_prefix(['+', '-']) else {
        return matches!(zone, "" | "Z").then_some(0.0);
    };
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() {
        0.0
    } else {
        whole(minutes.trim_start_matches(':'))?
    };
    let sign = if zone.starts_with('-') { -60.0 } else { 60.0 };
    Some(sign * (60.0 * whole::<f64>(hours)? + minutes))
}
