#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| xsift::internals::fuzz::casts(text));
