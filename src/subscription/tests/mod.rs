mod engines;
mod explanations;
mod records;
