//! The options that connect a watcher to others, and to people.

use crate::Usage;
use crate::secret_url;
use crate::site::{Access, Broker};
use crate::watch::sink::Form;

/// The URLs are plain text here, because clap would repeat one that it refused, password and all.
#[derive(clap::Args)]
#[command(next_help_heading = "Sites and webhooks")]
pub struct SiteArgs {
    /// Publish each epoch to a site on a NATS server; needs --tap and the site's seed
    #[arg(long, value_name = "nats://HOST:PORT/SITE")]
    publish: Option<String>,
    /// The name under which this watcher publishes
    #[arg(long, value_name = "NAME", value_parser = super::values::name)]
    tap: Option<String>,
    /// Merge and judge the epochs of a site's taps; needs the site's seed
    #[arg(long, value_name = "nats://HOST:PORT/SITE", conflicts_with = "decap")]
    subscribe: Option<String>,
    #[command(flatten)]
    access: Access,
    /// Post alerts and clears here, as JSON; may be given several times
    #[arg(long, value_name = "URL")]
    pub webhook: Vec<String>,
    /// What the webhooks expect [default: what each URL suggests, or json]
    #[arg(long, value_name = "FORM")]
    pub webhook_format: Option<Form>,
}

/// The site that a watcher is part of, if any.
#[derive(Default)]
pub struct Site {
    /// Where it publishes, and as which tap.
    pub publish: Option<(Broker, String)>,
    pub subscribe: Option<Broker>,
}

impl Site {
    pub fn is_some(&self) -> bool {
        self.publish.is_some() || self.subscribe.is_some()
    }
}

impl SiteArgs {
    /// Refuses a password on the command line, where every user of the machine can read it.
    pub fn check_typed(&self) -> Result<(), Usage> {
        if self
            .publish
            .iter()
            .chain(&self.subscribe)
            .chain(&self.webhook)
            .any(|url| secret_url::has_login(url))
        {
            return Err(Usage::of(
                "a password on the command line shows in the process list: put that URL in --config, or for NATS \
                 set NATS_USER and NATS_PASSWORD, or NATS_TOKEN",
            ));
        }
        Ok(())
    }

    pub fn site(&self, seed: Option<u32>) -> Result<Site, Usage> {
        let broker = |option: &str, url: &Option<String>| {
            let broker = url.as_ref().map(|url| Broker::new(url, &self.access)).transpose();
            match broker.map_err(|error| Usage(format!("{option}: {error:#}")))? {
                Some(_) if seed.is_none() => Err(Usage(format!(
                    "{option} needs the site's seed, since sketches merge only under one: give every tap and \
                     collector the same --seed-file or --seed"
                ))),
                broker => Ok(broker),
            }
        };
        let (publish, subscribe) =
            (broker("--publish", &self.publish)?, broker("--subscribe", &self.subscribe)?);
        if publish.is_some() != self.tap.is_some() {
            return Err(Usage::of("--publish and --tap NAME go together"));
        }
        if publish.as_ref().zip(subscribe.as_ref()).is_some_and(|(a, b)| a.to_string() == b.to_string()) {
            return Err(Usage::of(
                "a collector that published to its own site would count itself; use another",
            ));
        }
        Ok(Site { publish: publish.zip(self.tap.clone()), subscribe })
    }
}
