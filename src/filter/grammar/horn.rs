//! Least fixed points in linear time, for the questions that are asked of a recursive grammar.

/// Implications between facts, which are numbered from 0.
pub(super) struct Horn {
    /// For each implication, its conclusion and how many of its premises are not yet proved.
    implications: Vec<(usize, usize)>,
    /// For each fact, the implications that it is a premise of.
    premise_of: Vec<Vec<usize>>,
}

impl Horn {
    pub fn new(facts: usize) -> Self {
        Self {
            implications: Vec::new(),
            premise_of: vec![Vec::new(); facts],
        }
    }

    /// States that `conclusion` holds if all of `premises` do.
    pub fn add(&mut self, conclusion: usize, premises: impl IntoIterator<Item = usize>) {
        let mut count = 0;
        for premise in premises {
            self.premise_of[premise].push(self.implications.len());
            count += 1;
        }
        self.implications.push((conclusion, count));
    }

    /// For each fact, whether it follows.
    pub fn solve(mut self) -> Vec<bool> {
        let mut holds = vec![false; self.premise_of.len()];
        let axioms = self.implications.iter().filter(|it| it.1 == 0);
        let mut proved: Vec<usize> = axioms.map(|it| it.0).collect();
        while let Some(fact) = proved.pop() {
            if std::mem::replace(&mut holds[fact], true) {
                continue;
            }
            for &implication in &self.premise_of[fact] {
                let (conclusion, missing) = &mut self.implications[implication];
                *missing -= 1;
                if *missing == 0 {
                    proved.push(*conclusion);
                }
            }
        }
        holds
    }
}
