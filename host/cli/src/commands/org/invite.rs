use std::time::Duration;

use clap::Args;
use jiff::{Span, SpanRelativeTo};
use lpm_plugin_api::{Prompt, Secret};
use lpm_protocol::Slug;
use lpm_protocol::chain::Role;
use lpm_protocol::wire::Time;
use lpm_sync::org::InviteCode;
use lpm_sync::{Org, Session};
use serde_json::json;

use crate::app::App;
use crate::failure::Result;
use crate::ui::{Table, some_of};

const LONGEST: Duration = Duration::from_hours(90 * 24);

#[derive(Args, Debug)]
pub struct Invite {
    pub slug: Slug,
    /// owner, admin, maintainer, member or viewer
    #[arg(long, default_value = "member")]
    role: Role,
    /// The only environments that they start with, in any vault; may be repeated
    #[arg(long, short, value_name = "NAME", value_delimiter = ',', num_args = 1..)]
    env: Vec<String>,
    /// How long the code lasts
    #[arg(long, visible_alias = "expires", default_value = "7d", value_parser = lifetime)]
    ttl: Duration,
}

impl Invite {
    pub fn run(&self, app: &App, org: &Org<'_>) -> Result {
        let environments = (!self.env.is_empty()).then(|| self.env.iter().cloned().collect());
        let code = org.invite(self.role, environments, self.ttl)?;
        let (id, spelt) = (code.id(), code.spelt());
        app.ui.report(
            &json!({ "org": self.slug, "role": self.role, "id": id, "code": spelt.expose() }),
            |out| writeln!(out, "{}", spelt.expose()),
        )?;
        if !app.ui.is_json() {
            app.ui.note(format!(
                "whoever holds this code can join once, so send it privately. They run `lpm signup --server {} --invite`, or with an \
                 account `lpm org join`; then you run `lpm env share`. `lpm org withdraw {} {id}` takes it back",
                org.session().url(),
                self.slug
            ));
        }
        Ok(())
    }
}

pub fn list(app: &App, org: &Org<'_>) -> Result {
    let (mut table, mut rows) = (Table::new(["Id", "Role", "Environments", "Expires"]), Vec::new());
    // Expired ones too: only the server's clock stops them, until they are withdrawn.
    for invite in org.roster().invites() {
        let (id, expires) =
            (invite.key.fingerprint(), Time::from_millis(invite.expires.saturating_mul(1000)));
        table.row([
            &id,
            &invite.role,
            &invite.environments.as_ref().map_or("all".to_owned(), |names| some_of(&Vec::from_iter(names))),
            &expires,
        ]);
        rows.push(json!({ "id": id, "role": invite.role, "environments": invite.environments, "expiresAt": expires }));
    }
    app.ui.report(&json!({ "invites": rows }), |out| table.write(out))
}

pub fn withdraw(app: &App, org: &Org<'_>, invite: &Secret) -> Result {
    let id = if InviteCode::is_meant(invite) {
        InviteCode::parse(invite)?.id()
    } else {
        invite.expose().to_owned()
    };
    org.withdraw_invite(&id)?;
    app.ui.done(&json!({ "withdrawn": id }), format!("withdrew the invite {id}"))
}

pub fn join(app: &App, session: &Session<'_>, code: Option<&Secret>) -> Result {
    let code = code
        .cloned()
        .map_or_else(|| app.ui.ask(&Prompt::hidden("Invite code"), "the code as an argument"), Ok)?;
    let org = Org::join(session, &InviteCode::parse(&code)?)?;
    announce_joining(app, &org)?;
    app.ui.report(&json!({ "org": org.slug(), "role": org.role()? }), |_| Ok(()))
}

pub fn announce_joining(app: &App, org: &Org<'_>) -> Result {
    app.ui.success(format!(
        "joined {} as {}; once an owner or admin has run `lpm env share`, `lpm env pull` gets the values",
        org.slug(),
        org.role()?
    ));
    Ok(())
}

fn lifetime(text: &str) -> Result<Duration, &'static str> {
    let parse = || {
        Duration::try_from(text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?)
            .ok()
    };
    parse()
        .filter(|lifetime| *lifetime <= LONGEST)
        .ok_or("expected a span of at most 90 days, such as 7d or 2h")
}
