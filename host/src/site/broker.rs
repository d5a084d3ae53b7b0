//! A site's address, and the connection to its stream.

use std::fmt;
use std::future::Future;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Context;
use async_nats::jetstream::{self, stream};
use async_nats::{ConnectErrorKind, ConnectOptions, connection};
use url::Url;

use crate::secret_url;
use crate::watch::question::check_name;
use crate::watch::sink::Figure;
use crate::watch::trouble::Trouble;

/// How long a stream that vhll creates keeps a message.
const RETENTION: Duration = Duration::from_secs(3600);
/// The first and the longest pause between two attempts to connect.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(2)];

pub(super) const BROKER_UP: Figure = Figure("broker_up", "Whether the broker is connected.");

/// What it takes to be let in.
#[derive(Clone, Default, clap::Args)]
pub struct Access {
    /// A NATS .creds file, or an NKey's seed; NATS_USER, NATS_PASSWORD and NATS_TOKEN are read too
    #[arg(long, value_name = "FILE")]
    nats_credentials: Option<PathBuf>,
    /// Demand TLS, and trust this certificate authority (PEM)
    #[arg(long, value_name = "FILE")]
    nats_ca: Option<PathBuf>,
    /// A client certificate (PEM), for a broker that asks for one
    #[arg(long, value_name = "FILE")]
    nats_cert: Option<PathBuf>,
    /// That certificate's key [default: in the same file]
    #[arg(long, value_name = "FILE")]
    nats_key: Option<PathBuf>,
}

/// A site on a NATS server. It prints without its password.
#[derive(Clone)]
pub struct Broker {
    /// As in `nats://host:4222`.
    server: String,
    site: String,
    options: ConnectOptions,
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.server, self.site)
    }
}

/// A connection, and the site's stream.
pub(super) struct Link {
    pub client: async_nats::Client,
    pub context: jetstream::Context,
    pub stream: stream::Stream,
}

impl Broker {
    /// No error repeats the URL, which may hold a password.
    pub fn new(url: &str, access: &Access) -> anyhow::Result<Self> {
        const FORM: &str = "write nats://HOST:PORT/SITE, or tls://HOST:PORT/SITE";
        let url = Url::parse(url).context(FORM)?;
        let host = url.host_str().filter(|_| matches!(url.scheme(), "nats" | "tls")).context(FORM)?;
        let site = url.path().trim_matches('/');
        anyhow::ensure!(!site.is_empty() && url.query().is_none(), FORM);
        check_name(site).map_err(|why| anyhow::anyhow!("the site's name: {why}"))?;
        let server = format!("{}://{host}:{}", url.scheme(), url.port().unwrap_or(4222));
        Ok(Self { server, site: site.into(), options: access.options(&url)? })
    }

    /// Either name may be a wildcard.
    pub(super) fn subject(&self, question: &str, tap: &str) -> String {
        format!("vhll.{}.{question}.{tap}", self.site)
    }

    async fn connect(&self) -> anyhow::Result<Link> {
        let client = self.options.clone().connect(&self.server).await?;
        let mut context = jetstream::new(client.clone());
        let config = stream::Config {
            name: format!("vhll-{}", self.site),
            subjects: vec![self.subject("*", "*")],
            max_age: RETENTION,
            ..Default::default()
        };
        let stream = context.get_or_create_stream(config).await.map_err(|error| {
            anyhow::anyhow!("cannot open the site's stream ({error}); is JetStream on (nats-server -js)?")
        })?;
        // A megabyte may take a while on a slow link, and a link that is lost is noticed sooner.
        context.set_timeout(Duration::from_secs(30));
        Ok(Link { client, context, stream })
    }

    /// Keeps `work` going, through any number of connections. It ends only if the broker turns the first
    /// one down, which is a mistake in the options and no outage. `lost` hears of each failure.
    pub(super) fn serve(
        &self,
        meanwhile: &str,
        mut work: impl AsyncFnMut(&Link, &mut dyn FnMut()) -> anyhow::Error,
        lost: impl Fn(),
    ) -> anyhow::Error {
        let runtime = match tokio::runtime::Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => runtime,
            Err(error) => return error.into(),
        };
        let (mut trouble, mut pause, mut admitted) = (Trouble::default(), PAUSES[0], false);
        runtime.block_on(async {
            loop {
                let error = match self.connect().await {
                    Ok(link) => {
                        admitted = true;
                        let mut works = || {
                            pause = PAUSES[0];
                            trouble.end(&format!("{self} answers again"));
                        };
                        link.while_up(work(&link, &mut works)).await
                    }
                    Err(error) if !admitted && is_refusal(&error) => {
                        return anyhow::anyhow!("{self}: {error}");
                    }
                    Err(error) => error,
                };
                lost();
                trouble.report(&error, format_args!("{self}: {error}; {meanwhile}"));
                tokio::time::sleep(pause).await;
                pause = (2 * pause).min(PAUSES[1]);
            }
        })
    }
}

fn is_refusal(error: &anyhow::Error) -> bool {
    use ConnectErrorKind::{Authentication, AuthorizationViolation, Configuration, ServerParse, Tls};
    error.downcast_ref::<async_nats::ConnectError>().is_some_and(|error| {
        // The TLS handshake's own failures arrive as errors of I/O.
        let source = std::error::Error::source(error).and_then(|it| it.downcast_ref::<std::io::Error>());
        matches!(error.kind(), Authentication | AuthorizationViolation | Configuration | ServerParse | Tls)
            || source.and_then(|it| it.get_ref()).is_some_and(|it| it.is::<async_nats::rustls::Error>())
    })
}

impl Link {
    /// Runs `work` until it fails or the connection breaks. What was in flight then is lost, so a
    /// connection that the client has mended by itself counts as broken too.
    async fn while_up(&self, work: impl Future<Output = anyhow::Error>) -> anyhow::Error {
        let broken = async {
            let statistics = self.client.statistics();
            while self.client.connection_state() == connection::State::Connected
                && statistics.connects.load(Relaxed) <= 1
            {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::select! {
            error = work => error,
            () = broken => anyhow::anyhow!("the connection is lost"),
        }
    }
}

impl Access {
    fn options(&self, url: &Url) -> anyhow::Result<ConnectOptions> {
        let mut options = ConnectOptions::new()
            .name("vhll")
            .max_reconnects(1)
            .ping_interval(Duration::from_secs(10))
            .require_tls(url.scheme() == "tls" || self.nats_ca.is_some() || self.nats_cert.is_some());
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let (user, password) = secret_url::login(url);
        options =
            match (user.or_else(|| variable("NATS_USER")), password.or_else(|| variable("NATS_PASSWORD"))) {
                (Some(user), Some(password)) => options.user_and_password(user, password),
                // NATS's URLs put a token where a user would stand.
                (user, _) => variable("NATS_TOKEN").or(user).into_iter().fold(options, ConnectOptions::token),
            };
        let read = |path: &PathBuf| {
            std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
        };
        if let Some(path) = &self.nats_credentials {
            options = match read(path)?.trim() {
                seed if seed.starts_with("SU") => options.nkey(seed.into()),
                text => options.credentials(&format!("{text}\n")).ok().with_context(|| {
                    format!("{} is neither a .creds file nor a user's NKey seed", path.display())
                })?,
            };
        }
        [&self.nats_ca, &self.nats_cert, &self.nats_key]
            .into_iter()
            .flatten()
            .try_for_each(|it| read(it).map(drop))?;
        if let Some(path) = &self.nats_ca {
            options = options.add_root_certificates(path.clone());
        }
        match (&self.nats_cert, &self.nats_key) {
            (Some(cert), key) => {
                Ok(options.add_client_certificate(cert.clone(), key.as_ref().unwrap_or(cert).clone()))
            }
            (None, Some(_)) => anyhow::bail!("--nats-key needs --nats-cert"),
            (None, None) => Ok(options),
        }
    }
}
