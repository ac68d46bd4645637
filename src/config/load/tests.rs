use super::*;

fn from_yaml(text: &str) -> Result<Settings, String> {
    let settings = Settings::from_yaml(text.as_bytes());
    settings
        .and_then(|settings| settings.validate().map(|()| settings))
        .map_err(|e| format!("{e:#}"))
}

fn from_environment(variables: &[(&str, &str)]) -> Result<Settings, String> {
    let mut settings = Settings::default();
    let variables = variables
        .iter()
        .map(|&(name, value)| (name.into(), value.into()));
    settings
        .apply_environment(variables)
        .map(|()| settings)
        .map_err(|e| format!("{e:#}"))
}

#[test]
fn the_example_gives_every_key_its_default() {
    let example = include_str!("../../../config/xsift.yaml");
    assert_eq!(
        yaml::from_str::<Value>(example).unwrap(),
        serde_json::json!(Settings::default())
    );
    assert_eq!(from_yaml(example), Ok(Settings::default()));
}

#[test]
fn a_file_may_say_nothing() {
    for text in [
        "",
        "\u{feff}",
        "# nothing\r\n",
        "---\n",
        "{}",
        "kafka:\n  properties:\ntopics:\n",
    ] {
        assert_eq!(from_yaml(text), Ok(Settings::default()), "{text:?}");
    }
}

#[test]
fn a_property_keeps_the_text_it_was_given() {
    let text = "kafka:\r\n  properties:\r\n    linger.ms: 20\r\n    check.crcs: true\r\n    sasl.password: 0010\r\n";
    let properties = from_yaml(text).unwrap().kafka.properties;
    let expected = [
        ("check.crcs", "true"),
        ("linger.ms", "20"),
        ("sasl.password", "0010"),
    ];
    assert_eq!(properties.iter().collect::<Vec<_>>(), expected);
}

#[test]
fn an_error_names_the_key() {
    for (text, expected) in [
        (
            "\ndelivery:\n  guarantee: twice",
            &[
                "line 3",
                "delivery.guarantee",
                "exactly-once",
                "guarantee: twice",
            ][..],
        ),
        (
            "topics:\n  inputs: [a]",
            &["line 2", "topics.inputs", "inputs: [a]"],
        ),
        (
            "limits:\n  document_depth: deep",
            &["line 2", "limits.document_depth"],
        ),
        ("topics: {input: []}", &["topics.input"]),
        ("topics: {input: [a b]}", &["topics.input", "' '"]),
        (
            "topics: {status: xsift_input}",
            &["topics.status", "topics.input"],
        ),
        ("topics: {output_prefix: ''}", &["topics.output_prefix"]),
        (
            "kafka: {properties: {lingr.ms: 5}}",
            &["kafka.properties", "lingr.ms"],
        ),
        (
            "kafka: {properties: {acks: 1}}",
            &["kafka.properties", "acks", "lost"],
        ),
    ] {
        let error = from_yaml(text).unwrap_err();
        assert!(
            expected.iter().all(|part| error.contains(part)),
            "{text}: {error}"
        );
    }
}

#[test]
fn every_number_may_be_in_quotes() {
    fn set_numbers(node: &mut Value, number: &Value) {
        match node {
            Value::Number(_) => *node = number.clone(),
            Value::Object(keys) => keys.values_mut().for_each(|it| set_numbers(it, number)),
            _ => {}
        }
    }
    let optional = "topics: {partitions: 1, replication_factor: 1}\nmatching: {workers: 1}";
    let [plain, quoted] = [Value::from(2), Value::from("2")].map(|number| {
        let mut tree = serde_json::json!(from_yaml(optional).unwrap());
        set_numbers(&mut tree, &number);
        from_yaml(&tree.to_string()).unwrap()
    });
    assert_eq!(plain, quoted);
    assert_eq!(quoted.matching.worker_count(), 2);
}

#[test]
fn quotes_change_neither_the_syntax_nor_the_range_of_a_number() {
    for quote in ["", "'"] {
        let read = |section: &str, key: &str, number: &str| {
            from_yaml(&format!("{section}:\n  {key}: {quote}{number}{quote}"))
        };
        for (written, value) in [("1_000", 1000), ("0x10", 16), ("0o17", 15), ("+5", 5)] {
            let settings = read("limits", "document_depth", written).unwrap();
            assert_eq!(settings.limits.document_depth, value);
        }
        for (section, key, number) in [
            ("limits", "document_depth", "-1"),
            ("limits", "document_depth", "1.5"),
            ("limits", "document_depth", "2 MiB"),
            ("limits", "document_depth", ""),
            ("limits", "filter_nesting", "129"),
            ("matching", "workers", "0"),
            ("delivery", "producers", "256"),
        ] {
            let error = read(section, key, number).unwrap_err();
            assert!(error.contains(&format!("{section}.{key}")), "{error}");
        }
    }
    assert_eq!(from_yaml("matching: {workers: ~}"), Ok(Settings::default()));
}

#[test]
fn an_invisible_character_or_a_comment_is_named_with_its_place() {
    for (text, expected) in [
        (
            "http:\n\u{A0}\u{A0}console: true",
            "line 2, column 1: there is a no-break space (U+00A0)",
        ),
        (
            "http:\n  console:\u{A0}true",
            "line 2, column 11: there is a no-break space",
        ),
        (
            "limits:\n  filter_bytes: 9\u{202F}",
            "line 2, column 18: there is a narrow no-break",
        ),
        (
            "# a\u{A0}b\nht\u{200B}tp: {}",
            "line 2, column 3: there is a zero-width space (U+200B)",
        ),
        (
            "kafka:\n  properties:\n    sasl.password:\u{A0}x",
            "line 3, column 19: there is a no-break",
        ),
        (
            "{\"http\": {\n  // off\n  \"console\": false}}",
            "line 2, column 3: this is a `//` comment",
        ),
        (
            "/* a */ {\"http\": {}}",
            "line 1, column 1: this is a `/* */` comment",
        ),
        (
            "http:\n  // off\n  console: false",
            "line 2, column 3: `//` starts no comment in YAML",
        ),
        (
            "kafka: {group: a\u{A0}b}\nhtp: {}",
            "line 2, column 1: htp: unknown field",
        ),
    ] {
        let error = from_yaml(text).unwrap_err();
        assert!(error.starts_with(expected), "{text:?}: {error}");
    }
    assert_eq!(
        from_yaml("kafka: {group: a\u{A0}b}").unwrap().kafka.group,
        "a\u{A0}b"
    );
}

#[test]
fn an_invisible_character_in_a_property_s_name_is_placed() {
    let text = "kafka:\n  properties:\n    linger.ms\u{200B}: 5";
    let error = Settings::from_yaml(text.as_bytes())
        .unwrap()
        .validate()
        .unwrap_err();
    assert_eq!(
        Settings::cause_of_invalid(text.as_bytes(), &error)
            .unwrap()
            .to_string(),
        "line 3, column 14: there is a zero-width space (U+200B) here; delete it"
    );
}

#[test]
fn an_error_never_shows_a_secret() {
    for text in [
        "kafka:\n  properties: sasl.password=hunter2",
        "kafka:\n  properties:\n    sasl.password: [hunter2]",
        "kafka:\n  properties:\n    sasl.password: \"hunter2",
        "kafka:\n  properties:\n    sasl.password: *hunter2",
        "kafka:\n  properties:\n    sasl.pasword: hunter2",
        "kafka:\n  properties:\n  sasl.password: hunter2",
        "sasl.password: hunter2",
        "http:\n  sasl.password: hunter2",
        "{kafka: {properties: {sasl.password: hunter2}}, topics: {create: maybe}}",
    ] {
        let error = from_yaml(text).unwrap_err();
        assert!(!error.contains("hunter2"), "{error}");
    }
    let error = from_environment(&[("XSIFT_KAFKA__PROPERTIES", "hunter2")]).unwrap_err();
    assert!(!error.contains("hunter2"), "{error}");
    let settings =
        from_environment(&[("XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD", "hunter2")]).unwrap();
    assert!(!format!("{settings:?}").contains("hunter2"));
}

#[test]
fn the_environment_sets_keys_of_every_type() {
    let from_variables = from_environment(&[
        ("XSIFT_KAFKA__GROUP", "007"),
        ("XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD", "[1, 2"),
        ("XSIFT_TOPICS__INPUT", "a, b"),
        ("XSIFT_TOPICS__CREATE", "false"),
        ("XSIFT_TOPICS__PARTITIONS", "6"),
        ("XSIFT_DELIVERY__GUARANTEE", "exactly-once"),
        ("XSIFT_PORT", "tcp://xsift:9464"),
    ]);
    let text = "kafka: {group: '007', properties: {sasl.password: '[1, 2'}}\n\
                    topics: {input: [a, b], create: false, partitions: 6}\n\
                    delivery: {guarantee: exactly-once}";
    assert_eq!(from_variables.unwrap(), from_yaml(text).unwrap());
    assert_eq!(
        from_environment(&[("XSIFT_TOPICS__INPUT", "[a, b]")])
            .unwrap()
            .topics
            .input,
        ["a", "b"]
    );
}

#[test]
fn a_variable_with_single_underscores_is_respelt_as_one_that_works() {
    for right in [
        "XSIFT_KAFKA__GROUP",
        "XSIFT_TOPICS__DEAD_LETTERS",
        "XSIFT_MATCHING__WORKERS",
        "XSIFT_MATCHING__PRUNING__MAX_SUBSTITUTES",
        "XSIFT_KAFKA__PROPERTIES__SASL_PASSWORD",
        "XSIFT_KAFKA__PROPERTY_FILES__SASL_PASSWORD",
    ] {
        assert_eq!(respell(&right.replace("__", "_")).as_deref(), Some(right));
        assert_eq!(respell(right), None);
        assert_ne!(
            from_environment(&[(right, "7")]).unwrap(),
            Settings::default()
        );
    }
    for no_key in [
        "XSIFT_PORT",
        "XSIFT_PORT_9464_TCP_ADDR",
        "XSIFT_SERVICE_HOST",
        "XSIFT_KAFKA_PORT",
        "XSIFT_KAFKA_SERVICE_HOST",
        "XSIFT_KAFKA",
        "XSIFT_CONFIG",
        "XSIFT_LOG_FORMAT",
    ] {
        assert_eq!(respell(no_key), None, "{no_key}");
    }
}

#[test]
fn a_bad_variable_is_named() {
    for name in [
        "XSIFT_TOPICS__CREATE",
        "XSIFT_TOPICS__CRATE",
        "XSIFT_TOPIC__CREATE",
        "XSIFT_HTTP__LISTEN__X",
    ] {
        assert!(
            from_environment(&[(name, "maybe")])
                .unwrap_err()
                .starts_with(name)
        );
    }
}
