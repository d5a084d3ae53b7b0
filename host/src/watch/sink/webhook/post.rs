//! One HTTP request, and what its answer means.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_nats::rustls;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use url::{Host, Url};

const TIMEOUT: Duration = Duration::from_secs(10);
/// No `Retry-After` is honoured for longer.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

pub enum Failure {
    /// Worth another try, but not before so long.
    Passing(String, Duration),
    /// The same request would fail again.
    Final(String),
}

pub struct Poster {
    agent: ureq::Agent,
    url: Url,
}

impl Poster {
    pub fn new(url: Url) -> Self {
        let roots =
            if url.scheme() == "https" { rustls_native_certs::load_native_certs().certs } else { Vec::new() };
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but is what the NATS client is built with"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::from(roots.iter().map(|root| Certificate::from_der(root).to_owned())))
            .unversioned_rustls_crypto_provider(Arc::new(provider));
        let is_local = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            name => name == Some(Host::Domain("localhost")),
        };
        let config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
            .timeout_global(Some(TIMEOUT))
            .http_status_as_error(false)
            // A redirect would turn the POST into a GET, or take it somewhere else.
            .max_redirects(0)
            .user_agent(concat!("vhll/", env!("CARGO_PKG_VERSION")));
        Self { agent: config.build().into(), url }
    }

    /// The server alone, since the rest of a hook's URL is often its secret.
    pub fn server(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    pub fn post(&self, body: &str) -> Result<(), Failure> {
        let request = self.agent.post(self.url.as_str()).content_type("application/json");
        let mut response = request.send(body).map_err(|error| match error {
            ureq::Error::BadUri(_) | ureq::Error::Http(_) => Failure::Final("its URL cannot be used".into()),
            error => Failure::Passing(error.to_string(), Duration::ZERO),
        })?;
        // Reading the body frees the connection for the next request.
        _ = response.body_mut().with_config().limit(1 << 16).read_to_vec();
        let (status, why) = (response.status().as_u16(), format!("it answers {}", response.status()));
        let asked = response.headers().get("retry-after").and_then(|value| wait(value.to_str().ok()?));
        match status {
            200..300 => Ok(()),
            408 | 425 | 429 | 500.. => {
                Err(Failure::Passing(why, asked.unwrap_or_default().min(LONGEST_WAIT)))
            }
            _ => Err(Failure::Final(why)),
        }
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn wait(text: &str) -> Option<Duration> {
    let until = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.trim().parse().ok().map(Duration::from_secs).or_else(until)
}
