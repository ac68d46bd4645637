#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // A schema can name other files. With no `/` or `..` in a name, they are in the empty folder.
    let is_confined = |text: &[u8]| !text.starts_with(b"/") && !text.starts_with(b"file:");
    let mut values = bytes.split(|byte| b"'\" \t\r\n".contains(byte)).skip(1);
    let is_plain = bytes.iter().all(|byte| !b"&\0".contains(byte));
    let climbs = bytes.windows(2).any(|pair| pair == b"..");
    if is_plain && !climbs && values.all(|it| is_confined(it) || it.starts_with(b"/>")) {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("schema");
        std::fs::write(&file, bytes).unwrap();
        xsift::internals::fuzz::schema(&file);
    }
});
