mod conjunctions;
mod engines;
mod explanations;
mod manual;
mod occurrences;
mod records;
mod schemas;
