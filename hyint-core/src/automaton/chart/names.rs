//! The names of the members of families, such as `high[3]`. They are made while a model compiles, since an error holds
//! its names as static text.

/// Names in a row, each with the number of its members if it is that of a family.
type Families<'a> = &'a [(&'static str, Option<usize>)];

const fn digits(member: usize) -> usize {
    if member < 10 { 1 } else { member.ilog10() as usize + 1 }
}

/// The length of all members' names together.
pub const fn length(mut families: Families) -> usize {
    let mut length = 0;
    while let [(name, count), rest @ ..] = families {
        if let Some(count) = *count {
            length += count * (name.len() + "[0]".len());
            let mut power = 10;
            while power < count {
                (length, power) = (length + count - power, 10 * power);
            }
        }
        families = rest;
    }
    length
}

/// Those names, with nothing between them.
pub const fn joined<const LENGTH: usize>(mut families: Families) -> [u8; LENGTH] {
    let (mut text, mut end) = ([b']'; LENGTH], 0);
    while let [(name, count), rest @ ..] = families {
        let (name, count, mut member) = (name.as_bytes(), if let Some(count) = *count { count } else { 0 }, 0);
        let (length, mut width, mut power) = (name.len(), 1, 10);
        while member < count {
            if member == power {
                (width, power) = (width + 1, 10 * power);
            }
            let mut at = 0;
            while at < length {
                text[end + at] = name[at];
                at += 1;
            }
            text[end + length] = b'[';
            let (mut at, mut left) = (width, member);
            while at > 0 {
                text[end + length + at] = b'0' + (left % 10) as u8;
                (at, left) = (at - 1, left / 10);
            }
            (end, member) = (end + length + width + 2, member + 1);
        }
        families = rest;
    }
    text
}

/// The name of each member of each family, and of each that is none, from the `joined` text.
pub const fn split<const COUNT: usize>(mut families: Families, joined: &'static [u8]) -> [&'static str; COUNT] {
    let Ok(mut text) = core::str::from_utf8(joined) else { panic!("the names are text") };
    let (mut names, mut next) = ([""; COUNT], 0);
    while let [(name, count), rest @ ..] = families {
        let (first, length) = (next, name.len() + "[]".len());
        match *count {
            None => (names[next], next) = (*name, next + 1),
            Some(count) => {
                while next < first + count {
                    (names[next], text) = text.split_at(length + digits(next - first));
                    next += 1;
                }
            }
        }
        families = rest;
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_member_is_named_with_its_index() {
        const FAMILIES: Families = &[("größe", Some(101)), ("tick", None), ("none", Some(0)), ("low", Some(2))];
        const TEXT: [u8; length(FAMILIES)] = joined(FAMILIES);
        let names: [_; 104] = split(FAMILIES, &TEXT);
        let picked = [0, 9, 10, 99, 100, 101, 103].map(|number| names[number]);
        assert_eq!(picked, ["größe[0]", "größe[9]", "größe[10]", "größe[99]", "größe[100]", "tick", "low[1]"]);
    }
}
