use std::fmt::Display;

use clap::Args;
use lpm_gateway::{AllowList, Grant, KeyId, Lifetime, Origin, Reach, Setup, daemon};
use serde_json::json;

use crate::app::App;
use crate::failure::Result;
use crate::ui::{Table, count};

#[derive(Args, Debug)]
pub struct Pair {
    /// Also say where to paste the token
    #[arg(long)]
    web: bool,
    /// Accept the token only from pages of this origin; may be repeated
    #[arg(long)]
    origin: Vec<Origin>,
    /// Let the token list and resolve only these keys, and change none
    #[arg(long, value_name = "ID", num_args = 1..)]
    key: Vec<String>,
    /// How long the token lasts, such as 15m, 8h or 90d
    #[arg(long, value_name = "DURATION", default_value = "30d")]
    ttl: Lifetime,
    /// Revoke every earlier token
    #[arg(long)]
    rotate: bool,
}

#[derive(Args, Debug)]
pub struct Revoke {
    /// The id that `lpm gateway pairings` shows
    #[arg(required_unless_present = "all")]
    id: Option<String>,
    /// Revoke every pairing
    #[arg(long, conflicts_with = "id")]
    all: bool,
}

impl Pair {
    pub fn run(self, app: &App, setup: &Setup) -> Result {
        let existing = |id: &String| Ok(setup.keys().describe(&id.parse()?)?.id);
        let keys = self.key.iter().map(existing).collect::<Result<Vec<KeyId>>>()?;
        let allow_list = AllowList::new(Reach::Network, &setup.extra_origins, &setup.extra_hosts)?;
        for origin in self.origin.iter().filter(|origin| !allow_list.allows(origin)) {
            app.ui.warn(format!(
                "the gateway refuses {origin} unless LPM_GATEWAY_EXTRA_ORIGINS or config.toml allows it"
            ));
        }

        let (pairing, token) =
            setup.pairings().pair(Grant { origins: self.origin, keys }, self.ttl, self.rotate)?;
        app.ui.report(&json!({ "token": token.expose(), "pairing": pairing }), |out| {
            writeln!(out, "{}", token.expose())
        })?;
        let earlier = if self.rotate { ", and every earlier one is revoked" } else { "" };
        app.ui.success(format!("pairing {} lasts until {:.0}{earlier}", pairing.id, pairing.expires_at));
        if self.web {
            app.ui.note(match daemon::running(setup)?.first() {
                Some(gateway) => {
                    format!("paste the token into your web app, or into the page at {}", gateway.url)
                }
                None => "start `lpm gateway serve`, then paste the token into your web app".into(),
            });
        }
        Ok(())
    }
}

impl Revoke {
    pub fn run(self, app: &App, setup: &Setup) -> Result {
        let revoked = match &self.id {
            Some(id) => setup.pairings().revoke(id).map(|()| 1)?,
            None => setup.pairings().revoke_all()?,
        };
        app.ui.done(&json!({ "revoked": revoked }), format!("revoked {}", count(revoked, "pairing")))
    }
}

pub fn list(app: &App, setup: &Setup) -> Result {
    let pairings = setup.pairings().list()?;
    if pairings.is_empty() && !app.ui.is_json() {
        app.ui.note("there are no pairings; `lpm gateway pair` makes one");
        return Ok(());
    }
    let mut table = Table::new(["Id", "Created", "Expires", "Origins", "Keys"]);
    for pairing in &pairings {
        let [created, expires] = [pairing.created_at, pairing.expires_at].map(|time| format!("{time:.0}"));
        let Grant { origins, keys } = &pairing.grant;
        table.row([&pairing.id, &created, &expires, &listed(origins, "any allowed"), &listed(keys, "all")]);
    }
    app.ui.report(&json!({ "pairings": pairings }), |out| table.write(out))
}

fn listed(items: &[impl Display], otherwise: &str) -> String {
    match items {
        [] => otherwise.to_owned(),
        _ => items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "),
    }
}
