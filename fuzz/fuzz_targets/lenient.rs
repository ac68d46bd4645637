#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| xsift::internals::fuzz::lenient(bytes));
