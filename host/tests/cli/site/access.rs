//! Seeds, passwords, credentials and TLS.

use std::process::Command;

use data_encoding::BASE64URL_NOPAD;
use nkeys::KeyPair;
use serde_json::json;

use super::*;

const PASSWORD: &str = "s3cret/p@ss";

#[test]
fn a_wrong_call_is_named_and_no_password_is_repeated() {
    let scratch = Scratch::new();
    scratch.write("bad.toml", "subscribe = \"nats://me:s3cret@127.0.0.1:99999/campus\"\nseed = 1");
    for (options, words) in [
        ("- --publish nats://127.0.0.1:1/campus --tap a", "--publish needs the site's seed"),
        ("--subscribe nats://127.0.0.1:1/campus", "--subscribe needs the site's seed"),
        ("- --publish nats://127.0.0.1:1/campus --seed 1", "--tap NAME"),
        ("- --publish nats://127.0.0.1:1/campus --seed 1 --tap a.b", "letters, digits"),
        ("--subscribe nats://127.0.0.1:1 --seed 1", "nats://HOST:PORT/SITE"),
        ("--subscribe nats://127.0.0.1:1/a.* --seed 1", "the site's name"),
        ("--subscribe nats://127.0.0.1:1/a --seed 1 --nats-credentials bad.toml", "neither a .creds file"),
        ("--subscribe nats://127.0.0.1:1/a --publish nats://127.0.0.1:1/a --tap a --seed 1", "its own site"),
        ("--subscribe nats://me:s3cret@127.0.0.1:1/campus --seed 1", "process list"),
        ("- --webhook http://me:s3cret@127.0.0.1:1/", "process list"),
        ("- --webhook ftp://127.0.0.1:1/s3cret", "http://"),
        ("--config bad.toml", "invalid port"),
    ] {
        let (_, err) = scratch.run(&format!("watch {options}"), 2);
        assert!(err.contains(words) && !err.contains("s3cret"), "{options}: {err}");
    }
}

#[test]
fn a_password_comes_from_the_environment_or_the_config() {
    let site = Site::new(&format!("authorization {{ user: me, password: \"{PASSWORD}\" }}"));
    site.scratch.write("seed", "7\n");
    let options = SWEEPS.replace("--seed 7", "--seed-file seed");
    for (password, code) in [("s3cret", 1), (PASSWORD, 0)] {
        let mut tap = site.scratch.command(&site.tap_line("east.pcap", "east", &options));
        tap.envs([("NATS_USER", "me"), ("NATS_PASSWORD", password)]);
        let (out, err) = Running::start(tap).finish(Some(code));
        assert!(
            err.contains("authorization violation") == (code == 1) && !(out + &err).contains("s3cret"),
            "{err}"
        );
    }
    let url = site.broker.url().replace("//", "//me:s3cret%2Fp%40ss@");
    site.scratch.write("watch.toml", format!("subscribe = \"{url}\"\nlateness = \"0s\"\nstore = \"site\""));
    site.scratch.run(&format!("watch --config watch.toml {options} --count 20"), 0);
    site.assert_stored(&["east"]);
}

#[test]
fn tls_checks_both_ends() {
    let scratch = Scratch::new();
    let script = "key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
        for ca in ca other; do openssl req -x509 $key -subj /CN=$ca -keyout $ca.key -out $ca.pem; done
        openssl req -x509 $key -CA ca.pem -CAkey ca.key -subj /CN=end -keyout end.key -out end.pem \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    let made = Command::new("sh").args(["-ec", script]).current_dir(scratch.path("")).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let [ca, other, cert, key] =
        ["ca.pem", "other.pem", "end.pem", "end.key"].map(|it| scratch.path(it).display().to_string());
    let site = Site::new(&format!(
        "tls {{ cert_file: {cert:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"
    ));

    let options = |ca: &str| format!("{SWEEPS} --nats-ca {ca} --nats-cert {cert} --nats-key {key}");
    let (_, err) = site.scratch.run(&site.tap_line("west.pcap", "west", &options(&other)), 1);
    assert!(err.contains("UnknownIssuer"), "{err}");
    site.publish("east", &options(&ca));
    site.collect(&format!("{} --count 20", options(&ca))).finish(Some(0));
    site.assert_stored(&["east"]);
}

/// A token as `nsc` issues it.
fn token(issuer: &KeyPair, subject: &KeyPair, claims: Value) -> String {
    let encode = |json: Value| BASE64URL_NOPAD.encode(json.to_string().as_bytes());
    let body = json!({ "iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "name": "test", "nats": claims });
    let signed = format!("{}.{}", encode(json!({ "typ": "JWT", "alg": "ed25519-nkey" })), encode(body));
    format!("{signed}.{}", BASE64URL_NOPAD.encode(&issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_creds_file_or_an_nkey_lets_a_tap_in() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let [system, account] = [(); 2].map(|()| KeyPair::new_account());
    let preload = |account: &KeyPair, storage: i32| {
        let mut limits = json!({ "mem_storage": storage, "disk_storage": storage, "streams": storage, "consumer": storage });
        ["subs", "data", "payload", "conn"].iter().for_each(|limit| limits[limit] = json!(-1));
        let claims = json!({ "type": "account", "version": 2, "limits": limits });
        format!("{}: {}\n", account.public_key(), token(&operator, account, claims))
    };
    let trusting = format!(
        "operator: {}\nsystem_account: {}\nresolver: MEMORY\nresolver_preload {{\n{}{}}}",
        token(&operator, &operator, json!({ "type": "operator", "version": 2 })),
        system.public_key(),
        preload(&system, 0),
        preload(&account, -1),
    );
    let pass = token(
        &account,
        &user,
        json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 }),
    );
    let block = |what, text| format!("-----BEGIN {what}-----\n{text}\n------END {what}------\n");
    let creds = block("NATS USER JWT", pass) + &block("USER NKEY SEED", user.seed().unwrap());
    let listing = format!("authorization {{ users: [{{ nkey: {} }}] }}", user.public_key());

    for (config, file) in [(trusting, creds), (listing, user.seed().unwrap())] {
        let site = Site::new(&config);
        site.scratch.write("user.creds", file);
        site.scratch.run(&site.tap_line("west.pcap", "west", SWEEPS), 1);
        let options = format!("{SWEEPS} --nats-credentials user.creds");
        site.publish("east", &options);
        site.collect(&format!("{options} --count 20")).finish(Some(0));
        site.assert_stored(&["east"]);
    }
}
