//! A summary of what atoms ask of a node, which lets most values go by without a lookup.

/// What the atoms of some paths ask of a node. It may overstate, but never understates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ValueNeeds {
    /// Bit n is set if a text to be equalled has n bytes. The last bit stands for all longer ones.
    pub(super) text_lengths: u64,
    /// The least lower bound on the number, and on its negation, rounded down; or NaN.
    least_bounds: [Floor; 2],
    pub(super) shortest_substring: u8,
    /// Whether a number is to be equalled.
    pub(super) numbers: bool,
    /// Whether each node is to be reported, whatever its value.
    pub(super) each_node: bool,
    pub exists: bool,
}

/// An `f32` that equals itself even as NaN.
#[derive(Clone, Copy, Debug)]
struct Floor(f32);

impl PartialEq for Floor {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Default for ValueNeeds {
    fn default() -> Self {
        Self {
            text_lengths: 0,
            least_bounds: [Floor(f32::NAN); 2],
            shortest_substring: Self::NO_SUBSTRING,
            numbers: false,
            each_node: false,
            exists: false,
        }
    }
}

impl ValueNeeds {
    pub(super) const NO_SUBSTRING: u8 = u8::MAX;

    pub(super) fn add_text(&mut self, length: usize) {
        self.text_lengths |= 1 << length.min(63);
    }

    pub(super) fn add_substring(&mut self, length: usize) {
        let length = length.min(usize::from(Self::NO_SUBSTRING - 1)) as u8;
        self.shortest_substring = self.shortest_substring.min(length);
    }

    pub(super) fn set_bounds(&mut self, least: [Option<f64>; 2]) {
        self.least_bounds =
            least.map(|it| Floor(it.map_or(f32::NAN, |it| (it as f32).next_down())));
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            text_lengths: self.text_lengths | other.text_lengths,
            least_bounds: [0, 1]
                .map(|it| Floor(self.least_bounds[it].0.min(other.least_bounds[it].0))),
            shortest_substring: self.shortest_substring.min(other.shortest_substring),
            numbers: self.numbers | other.numbers,
            each_node: self.each_node | other.each_node,
            exists: self.exists | other.exists,
        }
    }

    #[inline]
    pub fn wants_text(&self, length: usize) -> bool {
        self.text_lengths >> length.min(63) & 1 == 1
    }

    #[inline]
    pub fn wants_substring(&self, length: usize) -> bool {
        self.shortest_substring != Self::NO_SUBSTRING && length >= self.shortest_substring.into()
    }

    #[inline]
    pub(super) fn wants_number(&self) -> bool {
        self.numbers || self.least_bounds.iter().any(|it| !it.0.is_nan())
    }

    /// Whether `number` may pass a lower bound or, if `negated`, an upper one.
    #[inline]
    pub(super) fn may_pass_bound(&self, negated: bool, number: f64) -> bool {
        (if negated { -number } else { number }) >= self.least_bounds[usize::from(negated)].0.into()
    }

    /// Whether any atom needs to see the node, and not only to know that there is one.
    #[inline]
    pub fn wants_node(&self) -> bool {
        self.text_lengths != 0
            || self.each_node
            || self.shortest_substring != Self::NO_SUBSTRING
            || self.wants_number()
    }
}
