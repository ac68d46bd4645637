mod engines;
mod explanations;
mod occurrences;
mod records;
mod schemas;
