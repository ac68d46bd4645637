#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| xsift::internals::fuzz::xpath3(text));
