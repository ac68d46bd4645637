//! The syntax of an element declaration's content model.

use crate::xml::cursor::Cursor;
use crate::xml::fault::{Fault, Result};

const REPEATS: &[&str] = &["?", "*", "+"];

pub(super) fn check(cursor: &mut Cursor<'_>) -> Result<()> {
    if cursor.eat_any(&["EMPTY", "ANY"]).is_some() {
        return Ok(());
    }
    cursor.expect("(")?;
    cursor.space();
    match cursor.eat("#PCDATA") {
        true => mixed(cursor),
        false => children(cursor),
    }
}

/// The rest of `(#PCDATA)` or `(#PCDATA | a | b)*`.
fn mixed(cursor: &mut Cursor<'_>) -> Result<()> {
    cursor.space();
    if cursor.eat(")") {
        cursor.eat("*");
        return Ok(());
    }
    while cursor.eat("|") {
        cursor.space();
        cursor.qname()?;
        cursor.space();
    }
    cursor.expect(")*")
}

/// The rest of `(a, (b | c)*)`. A loop, so that no nesting can overflow the stack.
fn children(cursor: &mut Cursor<'_>) -> Result<()> {
    // For each open group, the separator that it uses, once that is known.
    let mut groups = vec![None];
    loop {
        cursor.space();
        if cursor.eat("(") {
            groups.push(None);
            continue;
        }
        cursor.qname()?;
        loop {
            cursor.eat_any(REPEATS);
            let Some(used) = groups.last_mut() else {
                return Ok(());
            };
            cursor.space();
            match cursor.eat_any(&[")", ",", "|"]) {
                Some(")") => groups.pop(),
                Some(separator) if *used.get_or_insert(separator) == separator => break,
                Some(_) => {
                    let message = "a group cannot use both `,` and `|`";
                    return Err(Fault::malformed(cursor.offset - 1, message));
                }
                None => return Err(cursor.expected("`,`, `|` or `)`")),
            };
        }
    }
}
