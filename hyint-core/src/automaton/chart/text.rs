//! The active states of a chart as text: the path of each innermost one, as in `On.gear.Low, On.cell[0..4].Resting`.

use core::fmt::{self, Write};
use core::ops::Range;

use super::Chart;

impl Chart {
    /// Writes the innermost active states in a node, with their paths from there. Of a node in a family, only member 0
    /// is shown.
    pub fn show(&self, status: &[u8], root: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        padded(f, &|out| self.write_leaves(status, root, out))
    }

    fn write_leaves(&self, status: &[u8], root: usize, out: &mut dyn Write) -> fmt::Result {
        let mut separator = "";
        for leaf in (root + 1..self.nodes[root].end).filter(|&node| self.is_leaf(node)) {
            let (count, mut next) = (self.nodes[leaf].count, 0);
            while let Some(first) = (next..count).find(|&member| self.is_active(status, leaf, member)) {
                next = (first..count).find(|&member| !self.is_active(status, leaf, member)).unwrap_or(count);
                out.write_str(core::mem::replace(&mut separator, ", "))?;
                self.write_path(root, leaf, Some(&(first..next)), out)?;
            }
        }
        Ok(())
    }

    fn write_path(&self, root: usize, node: usize, members: Option<&Range<usize>>, out: &mut dyn Write) -> fmt::Result {
        let own = &self.nodes[node];
        if own.parent != root {
            self.write_path(root, own.parent, members, out)?;
            out.write_char('.')?;
        }
        out.write_str(own.name)?;
        match members.filter(|_| own.status.follows && !self.nodes[own.parent].status.follows) {
            Some(members) if members.len() == 1 => write!(out, "[{}]", members.start),
            Some(members) => write!(out, "[{members:?}]"),
            None => Ok(()),
        }
    }

    /// Marks the states that a text names, and those around them, as active. None if it names one that there is not.
    #[cfg(feature = "serde")]
    pub(crate) fn parse(&self, text: &str, status: &mut [u8]) -> Option<()> {
        use alloc::string::String;

        for item in text.split(", ") {
            let (path, members) =
                match item.split_once('[').and_then(|(head, rest)| Some((head, rest.split_once(']')?))) {
                    Some((head, (index, tail))) => {
                        let (first, end) =
                            index.split_once("..").map_or((index, None), |(first, end)| (first, Some(end)));
                        let first: usize = first.parse().ok()?;
                        (String::from(head) + tail, first..end.map_or(first.checked_add(1), |end| end.parse().ok())?)
                    }
                    None => (item.into(), 0..1),
                };
            let is_named = |&node: &usize| {
                let mut own = String::new();
                self.write_path(0, node, None, &mut own).is_ok() && own == path
            };
            let mut node =
                (1..self.nodes.len()).find(is_named).filter(|&node| members.end <= self.nodes[node].count)?;
            while node != 0 {
                members.clone().for_each(|member| status[self.nodes[node].status.at(member)] = super::ACTIVE);
                node = self.nodes[node].parent;
            }
        }
        Some(())
    }
}

/// Writes a member of a family of events, such as `high[3]`.
pub fn show_member(name: &str, member: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    padded(f, &|out| write!(out, "{name}[{member}]"))
}

/// As `Formatter::pad`, for a text that is written in pieces.
fn padded(f: &mut fmt::Formatter<'_>, write: &dyn Fn(&mut dyn Write) -> fmt::Result) -> fmt::Result {
    let mut length = Length(0);
    if f.width().is_some() {
        write(&mut length)?;
    }
    let (padding, fill) = (f.width().unwrap_or(0).saturating_sub(length.0), f.fill());
    let before = match f.align() {
        Some(fmt::Alignment::Right) => padding,
        Some(fmt::Alignment::Center) => padding / 2,
        _ => 0,
    };
    (0..before).try_for_each(|_| f.write_char(fill))?;
    write(f)?;
    (before..padding).try_for_each(|_| f.write_char(fill))
}

/// Counts characters.
struct Length(usize);

impl Write for Length {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 += text.chars().count();
        Ok(())
    }
}
