//! The Helm chart, checked as far as that can be done without a cluster.

use std::fs;
use std::process::Command;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::harness::helm::{
    ALL_OPTIONS, DEFAULT_VALUES, Manifests, file_of, helm, items, text, yaml,
};
use crate::harness::{
    Collector, Finished, PASSWORD, Replica, Site, project, tests, tool, wait_until, xsift,
};
use crate::security::{grant_everything, log_in};

tests! {
    Nothing + "helm" + "kubernetes-validate" => the_manifests_fit_the_schemas_of_kubernetes(),
    AnyBroker + "helm" => the_default_pod_routes_a_document(),
    Kafka + "helm" => the_pod_with_all_options_routes_a_document(),
    Nothing + "helm" => bad_values_are_refused(),
    Nothing + "helm" => a_service_account_carries_the_role_for_msk(),
    Nothing + "helm" => values_from_before_logins_still_render(),
    Nothing + "helm" => every_setting_is_a_value(),
    Nothing + "helm" => a_change_of_settings_or_schemas_restarts_the_pods(),
}

const MSK_VALUES: &str = "charts/xsift/ci/aws-msk-iam-values.yaml";

/// Kubernetes has no schemas for these.
const CUSTOM_KINDS: [&str; 3] = ["ScaledObject", "ServiceMonitor", "PrometheusRule"];

fn the_manifests_fit_the_schemas_of_kubernetes() {
    let validate = |manifests: &[Value]| {
        let documents: Vec<_> = manifests.iter().map(Value::to_string).collect();
        let file = file_of(&documents.join("\n---\n"), ".yaml");
        Finished::run(tool("kubernetes-validate").arg("--strict").arg(file.path()))
    };
    let cpu_and_own_schemas = json!({
        "autoscaling": {"enabled": true},
        "networkPolicy": {"enabled": true},
        "schemas": {"existingConfigMap": "ours", "load": ["a.xsd"]},
    });
    let mut all = Vec::new();
    for (values, overrides, more_kinds) in [
        (DEFAULT_VALUES, json!({}), ""),
        ("charts/xsift/ci/oidc-values.yaml", json!({}), ""),
        ("charts/xsift/ci/kerberos-values.yaml", json!({}), ""),
        (MSK_VALUES, json!({}), "ServiceAccount"),
        (
            DEFAULT_VALUES,
            cpu_and_own_schemas,
            "HorizontalPodAutoscaler NetworkPolicy",
        ),
        (
            ALL_OPTIONS,
            json!({}),
            "ConfigMap ConfigMap NetworkPolicy PrometheusRule ScaledObject ServiceAccount ServiceMonitor",
        ),
    ] {
        helm(&["lint", "--strict"], values, &overrides).success();
        let manifests = Manifests::render(values, &overrides);
        let mut kinds: Vec<_> = manifests.0.iter().map(|it| text(&it["kind"])).collect();
        let mut expected = vec!["ConfigMap", "Deployment", "PodDisruptionBudget", "Service"];
        expected.extend(more_kinds.split_whitespace());
        kinds.sort_unstable();
        expected.sort_unstable();
        assert_eq!(kinds, expected);
        // A fixed count would undo the autoscaler's at each upgrade.
        let replicas = &manifests.of_kind("Deployment")["spec"]["replicas"];
        let is_scaled = ["HorizontalPodAutoscaler", "ScaledObject"]
            .iter()
            .any(|kind| kinds.contains(kind));
        assert_eq!(replicas.is_number(), !is_scaled);
        all.extend(manifests.0);
    }
    all.retain(|it| !CUSTOM_KINDS.contains(&text(&it["kind"])));

    let report = validate(&all).success().stdout;
    assert_eq!(
        report.matches("passed for resource").count(),
        all.len(),
        "{report}"
    );
    all[0]["spec"]["misspelt"] = true.into();
    assert_ne!(validate(&all[..1]).code, Some(0));
}

fn the_default_pod_routes_a_document() {
    let site = Site::new();
    let replica = route_in_pod(
        &site,
        DEFAULT_VALUES,
        &json!({"settings": site.settings}),
        &json!({}),
    );
    assert_eq!(replica.get("/").0, 404, "the console is on");
    assert_eq!(replica.get("/api/status").0, 404);
    assert!(
        replica
            .stop()
            .lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok())
    );
}

fn the_pod_with_all_options_routes_a_document() {
    let (mut site, collector) = (Site::new(), Collector::start());
    grant_everything(&site);
    log_in(&mut site, "service");
    // The login must come from the chart's values and from the Secrets.
    site.settings["kafka"]["properties"] = json!({});
    let secrets = json!({
        "kafka-login": {"username": "service", "password": PASSWORD},
        "kafka-ca": {"ca.crt": fs::read_to_string(site.kafka().file("broker.pem")).unwrap()},
    });
    let overrides = json!({"settings": site.settings, "otlp": {"endpoint": collector.endpoint}});

    let replica = route_in_pod(&site, ALL_OPTIONS, &overrides, &secrets);
    assert_eq!(replica.get("/").0, 200);
    site.publish("stray", "<Other/>");
    wait_until("the schema to be missed", || {
        replica.metric("documents_outside_schema_total") == 1
    });
    wait_until("a span", || !collector.spans().is_empty());
    assert!(collector.dump().contains("payments-router"));
    assert!(!replica.stop().contains(PASSWORD));
}

/// Starts the binary as the Deployment says, waits for its probes, and routes a document.
pub fn route_in_pod(site: &Site, values: &str, overrides: &Value, secrets: &Value) -> Replica {
    let manifests = Manifests::render(values, overrides);
    let pod = &manifests.of_kind("Deployment")["spec"]["template"]["spec"];
    let container = &pod["containers"][0];

    // As with `kubectl exec`, which passes none of the container's arguments.
    let mut exec = container_command(site, &manifests, pod, secrets);
    let settings = Finished::run(exec.args(["check-config", "--output", "json"]));
    let settings = &settings.success().json_lines()[0];
    let port = &container["ports"][0];
    assert_eq!(
        settings["http"]["listen"],
        format!("0.0.0.0:{}", port["containerPort"])
    );
    let longest_stop_ms = settings["delivery"]["drain_timeout_ms"].as_u64().unwrap() + 7000;
    assert!(pod["terminationGracePeriodSeconds"].as_u64().unwrap() * 1000 > longest_stop_ms);
    assert_eq!(pod["securityContext"]["runAsNonRoot"], true);
    assert_eq!(container["securityContext"]["readOnlyRootFilesystem"], true);

    let mut command = container_command(site, &manifests, pod, secrets);
    let replica = Replica::start(command.args(arguments(site, container)));
    for probe in ["startupProbe", "readinessProbe", "livenessProbe"] {
        let get = &container[probe]["httpGet"];
        assert_eq!(get["port"], port["name"]);
        wait_until(probe, || replica.get(text(&get["path"])).0 == 200);
    }
    site.subscribe("large", "fraud", "/Payment[Amount > 100]");
    site.publish("small", "<Payment><Amount>1</Amount></Payment>");
    site.publish("large", "<Payment><Amount>500</Amount></Payment>");
    site.settle();
    assert_eq!(site.keys("out.fraud"), ["large"]);
    replica
}

/// Moves the container's `/etc` into the site's folder.
fn relocate(site: &Site, text: &str) -> String {
    let root = site.write_file("root", "").with_file_name("etc");
    text.replace("/etc/", &format!("{}/", root.display()))
}

fn arguments(site: &Site, container: &Value) -> Vec<String> {
    items(&container["args"])
        .iter()
        .map(|it| relocate(site, text(it)))
        .collect()
}

/// The binary with the container's environment and files, as the kubelet would provide them.
fn container_command(site: &Site, manifests: &Manifests, pod: &Value, secrets: &Value) -> Command {
    let container = &pod["containers"][0];
    for mount in items(&container["volumeMounts"]) {
        let write = |name: &str, content: &Value| {
            let path = format!(".{}/{name}", text(&mount["mountPath"]));
            match content.as_str() {
                Some(text) => site.write_file(&path, relocate(site, text)),
                None => site.write_file(&path, Vec::<u8>::deserialize(content).unwrap()),
            };
        };
        let mut volumes = items(&pod["volumes"]).iter();
        let volume = volumes.find(|it| it["name"] == mount["name"]).unwrap();
        if let Some(name) = volume["configMap"]["name"].as_str() {
            let files = manifests.config_map(name).as_object().unwrap();
            files
                .iter()
                .for_each(|(name, content)| write(name, content));
        }
        for secret in items(&volume["projected"]["sources"])
            .iter()
            .map(|it| &it["secret"])
        {
            for item in items(&secret["items"]) {
                write(
                    text(&item["path"]),
                    &secrets[text(&secret["name"])][text(&item["key"])],
                );
            }
        }
    }
    let mut command = xsift();
    for variable in items(&container["env"]) {
        let value = variable["value"].as_str().unwrap_or("$(POD_NAME)");
        command.env(
            text(&variable["name"]),
            relocate(site, value).replace("$(POD_NAME)", "pod-0"),
        );
    }
    command
}

fn bad_values_are_refused() {
    for (values, culprit) in [
        (json!({"replicaCuont": 3}), "replicaCuont"),
        (json!({"keda": {"enable": true}}), "enable"),
        (
            json!({"settings": {"kafka": {"broker": "k:9092"}}}),
            "broker",
        ),
        (
            json!({"settings": {"delivery": {"guarantee": "exactly_once"}}}),
            "guarantee",
        ),
        (
            json!({"settings": {"kafka": {"properties": {"group.instance.id": "a"}}}}),
            "fence",
        ),
        (
            json!({"credentials": {"values": {"sasl.password": {"secret": "s"}}}}),
            "key",
        ),
        (
            json!({"login": {"oidc": {"tokenEndpoint": "https://a"}}}),
            "clientId",
        ),
        (
            json!({"login": {"oidc": {"clientId": "a"}}}),
            "tokenEndpoint",
        ),
        (
            json!({"login": {"kerberos": {"keytab": {"secret": "s", "key": "k"}}}}),
            "login.kerberos.config",
        ),
        (
            json!({"login": {"awsMskIam": {"enabled": true}, "kerberos": {"config": "c"}}}),
            "only one",
        ),
        (
            json!({
                "login": {"awsMskIam": {"enabled": true}},
                "settings": {"kafka": {"properties": {"sasl.mechanism": "PLAIN"}}},
            }),
            "sasl.mechanism",
        ),
        (
            json!({
                "login": {"awsMskIam": {"enabled": true}},
                "settings": {"kafka": {"properties": {"security.protocol": "SSL"}}},
            }),
            "security.protocol",
        ),
        (
            json!({"serviceAccount": {"annotations": {"a": "b"}}}),
            "serviceAccount.create",
        ),
        (json!({"schemas": {"load": ["absent.xsd"]}}), "absent.xsd"),
        (
            json!({"schemas": {"existingConfigMap": "ours"}}),
            "schemas.load",
        ),
    ] {
        let finished = helm(&["template", "test"], DEFAULT_VALUES, &values);
        assert!(
            finished.code == Some(1) && finished.stderr.contains(culprit),
            "{values}: {finished:?}"
        );
    }
}

fn a_service_account_carries_the_role_for_msk() {
    let role = json!({"eks.amazonaws.com/role-arn": "arn:aws:iam::000000000000:role/xsift"});
    let manifests = Manifests::render(MSK_VALUES, &json!({}));
    let account = &manifests.of_kind("ServiceAccount")["metadata"];
    let pod = &manifests.of_kind("Deployment")["spec"]["template"]["spec"];
    assert_eq!(account["annotations"], role);
    assert_eq!(text(&pod["serviceAccountName"]), account["name"]);
    let settings = yaml(text(&manifests.config_map("test-xsift")["xsift.yaml"]));
    let expected = json!({
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.method": "aws-msk-iam",
        "sasl.oauthbearer.config": "region=eu-west-1",
    });
    assert_eq!(settings["kafka"]["properties"], expected);
}

/// `helm upgrade --reuse-values` brings none of a newer chart's defaults.
fn values_from_before_logins_still_render() {
    let values = json!({"login": null, "serviceAccount": null, "serviceAccountName": "ours"});
    let manifests = Manifests::render(DEFAULT_VALUES, &values);
    let pod = &manifests.of_kind("Deployment")["spec"]["template"]["spec"];
    assert_eq!(pod["serviceAccountName"], "ours");
    assert!(manifests.0.iter().all(|it| it["kind"] != "ServiceAccount"));
}

fn every_setting_is_a_value() {
    let mut settings = yaml(&fs::read_to_string(project("config/xsift.yaml")).unwrap());
    settings.as_object_mut().unwrap().remove("http");
    let manifests = Manifests::render(DEFAULT_VALUES, &json!({"settings": settings}));
    let file = file_of(
        text(&manifests.config_map("test-xsift")["xsift.yaml"]),
        ".yaml",
    );

    let check = ["check-config", "--output", "json", "--config"];
    let checked = Finished::run(xsift().args(check).arg(file.path()));
    let mut read_back = checked.success().json_lines().remove(0);
    read_back.as_object_mut().unwrap().remove("http");
    assert_eq!(read_back, settings);
}

fn a_change_of_settings_or_schemas_restarts_the_pods() {
    let template = |overrides| {
        Manifests::render(ALL_OPTIONS, &overrides).of_kind("Deployment")["spec"]["template"].clone()
    };
    let before = template(json!({}));
    assert_eq!(before, template(json!({"alerts": {"maxLag": 1}})));
    assert_ne!(
        before,
        template(json!({"settings": {"reading": {"strict": true}}}))
    );
    assert_ne!(
        before,
        template(json!({"schemas": {"files": {"payment.dtd": "<!ELEMENT a EMPTY>"}}}))
    );
}
