//! Whether the planned streams alone exceed a link or a shaper.

use super::egress::{Egress, User, names};
use crate::Finding;
use tsndiag_model::{Speed, wire};

pub(super) fn link(port: &Egress<'_>) -> Option<Finding> {
    let (rate, speed) = (rate(port.users.iter().copied(), wire::PREAMBLE + wire::GAP), port.link.speed);
    let share = port.plan.network.max_load.unwrap_or(1.0);
    let limit = Speed((speed.0 as f64 * share).round() as u64);
    (rate > limit).then(|| {
        let mut largest = port.users.clone();
        largest.sort_by_key(|&user| std::cmp::Reverse(self::rate([user], 0)));
        let allowed = if limit < speed { format!("max_load allows {limit} of") } else { "the link has".to_owned() };
        let streams = names(largest.iter().map(|user| user.stream));
        let summary = format!("The plan sends {rate} through {} ({streams}), but {allowed} {speed}.", port.name());
        port.symptom("OverloadInPlan", summary).against(rate, limit)
    })
}

/// Shapers differ in whether they count preamble and gap, so only the frames count against the slope.
pub(super) fn shapers<'a>(port: &'a Egress<'_>) -> impl Iterator<Item = Finding> + 'a {
    let shapers = port.plan[port.id].shapers.iter();
    shapers.filter(|shaper| rate(port.users_of(shaper.priority), 0) > shaper.idle_slope).map(|shaper| {
        let (priority, slope) = (shaper.priority, shaper.idle_slope);
        let needed = rate(port.users_of(priority), wire::PREAMBLE + wire::GAP);
        let summary =
            format!("The plan sends {needed} with priority {priority} through {}, shaped to {slope}.", port.name());
        port.symptom("IdleSlopeExceededInPlan", summary).against(needed, slope).with("gatePriority", priority)
    })
}

fn rate<'a>(users: impl IntoIterator<Item = User<'a>>, overhead: u32) -> Speed {
    let bytes = |user: User<'_>| f64::from(user.stream.size.saturating_add(overhead)) * f64::from(user.stream.frames);
    Speed(users.into_iter().map(|user| bytes(user) * 8e9 / user.stream.period.as_f64()).sum::<f64>() as u64)
}
