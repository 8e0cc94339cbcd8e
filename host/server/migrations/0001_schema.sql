-- One schema serves SQLite and PostgreSQL, so every column is TEXT or BIGINT.
-- Times are milliseconds since the Unix epoch. Tokens and codes are stored only as hashes.

CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE users (
    id TEXT PRIMARY KEY,
    email TEXT NOT NULL UNIQUE,
    password TEXT,
    plan TEXT NOT NULL,
    disabled BIGINT NOT NULL DEFAULT 0,
    totp_secret TEXT,
    totp_pending TEXT,
    -- The last time step whose code was accepted.
    totp_step BIGINT NOT NULL DEFAULT 0,
    identity TEXT UNIQUE,
    public_key TEXT,
    keys TEXT,
    keys_number BIGINT NOT NULL DEFAULT 0,
    created_at BIGINT NOT NULL
);

CREATE TABLE backup_codes (
    user_id TEXT NOT NULL REFERENCES users (id),
    hash TEXT NOT NULL,
    PRIMARY KEY (user_id, hash)
);

CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    token_hash TEXT NOT NULL UNIQUE,
    user_id TEXT NOT NULL REFERENCES users (id),
    kind TEXT NOT NULL,
    device TEXT NOT NULL,
    address TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);

CREATE TABLE signup_invites (hash TEXT PRIMARY KEY, email TEXT, expires_at BIGINT NOT NULL);

CREATE TABLE device_codes (
    hash TEXT PRIMARY KEY,
    user_code_hash TEXT NOT NULL UNIQUE,
    device TEXT NOT NULL,
    address TEXT NOT NULL,
    -- pending, approved or denied
    status TEXT NOT NULL,
    user_id TEXT REFERENCES users (id),
    polled_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE spent_proofs (id TEXT PRIMARY KEY, expires_at BIGINT NOT NULL);

CREATE TABLE limits (name TEXT PRIMARY KEY, used BIGINT NOT NULL, expires_at BIGINT NOT NULL);

CREATE TABLE cloud_keys (
    user_id TEXT NOT NULL REFERENCES users (id),
    id TEXT NOT NULL,
    -- NULL once revoked.
    record TEXT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, id)
);

CREATE TABLE orgs (
    id TEXT PRIMARY KEY,
    slug TEXT NOT NULL UNIQUE,
    -- What the chain adds up to.
    roster TEXT NOT NULL,
    length BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    -- The account whose storage allowance the org uses.
    payer TEXT NOT NULL REFERENCES users (id)
);
CREATE INDEX orgs_by_payer ON orgs (payer);

CREATE TABLE org_entries (
    org_id TEXT NOT NULL REFERENCES orgs (id),
    position BIGINT NOT NULL,
    entry TEXT NOT NULL,
    PRIMARY KEY (org_id, position)
);

-- These two repeat the roster, for look-ups.
CREATE TABLE org_members (
    org_id TEXT NOT NULL REFERENCES orgs (id),
    identity TEXT NOT NULL,
    role TEXT NOT NULL,
    PRIMARY KEY (org_id, identity)
);
CREATE INDEX org_members_by_identity ON org_members (identity);

CREATE TABLE org_invites (
    org_id TEXT NOT NULL REFERENCES orgs (id),
    key TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    -- The account that was made with it.
    claimed_by TEXT,
    PRIMARY KEY (key)
);

CREATE TABLE vaults (
    -- The owner, a slash and the vault's id. Other tables call it `place`.
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL,
    vault_id TEXT NOT NULL,
    name TEXT,
    env_schema TEXT,
    version BIGINT NOT NULL,
    -- NULL for a blob of upstream's 0.6x format.
    lineage TEXT,
    chain_index BIGINT NOT NULL,
    escrowed TEXT NOT NULL,
    withdrawn BIGINT NOT NULL,
    payer TEXT NOT NULL REFERENCES users (id),
    blob_bytes BIGINT NOT NULL,
    header_bytes BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);
CREATE INDEX vaults_by_owner ON vaults (owner);
CREATE INDEX vaults_by_payer ON vaults (payer);

-- The last few revisions.
CREATE TABLE revisions (
    place TEXT NOT NULL REFERENCES vaults (id),
    version BIGINT NOT NULL,
    epoch BIGINT NOT NULL,
    author TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    content TEXT NOT NULL,
    PRIMARY KEY (place, version)
);

-- Every header there has been, so that a client of any age can follow the links to its base.
CREATE TABLE section_headers (
    place TEXT NOT NULL REFERENCES vaults (id),
    version BIGINT NOT NULL,
    environment TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (place, version, environment)
);

CREATE TABLE wraps (
    place TEXT NOT NULL REFERENCES vaults (id),
    epoch BIGINT NOT NULL,
    identity TEXT NOT NULL,
    sharing TEXT,
    digest TEXT NOT NULL,
    wraps TEXT NOT NULL,
    PRIMARY KEY (place, epoch, identity)
);
CREATE INDEX wraps_by_identity ON wraps (identity);

CREATE TABLE connections (
    user_id TEXT NOT NULL REFERENCES users (id),
    vault_id TEXT NOT NULL,
    version BIGINT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (user_id, vault_id)
);

CREATE TABLE platform_pushes (
    place TEXT NOT NULL REFERENCES vaults (id),
    -- The platform, the label and the environment.
    target TEXT NOT NULL,
    status TEXT NOT NULL,
    pushed_at BIGINT NOT NULL,
    PRIMARY KEY (place, target)
);

CREATE TABLE audit (
    -- Starts with the time in hex, so it orders the log.
    id TEXT PRIMARY KEY,
    action TEXT NOT NULL,
    user_id TEXT,
    actor TEXT NOT NULL,
    org_id TEXT,
    place TEXT,
    address TEXT NOT NULL,
    metadata TEXT NOT NULL
);
CREATE INDEX audit_by_place ON audit (place, id) WHERE place IS NOT NULL;
CREATE INDEX audit_by_org ON audit (org_id, id) WHERE org_id IS NOT NULL;
CREATE INDEX audit_by_user ON audit (user_id, id) WHERE user_id IS NOT NULL;

CREATE TABLE outbox (
    id TEXT PRIMARY KEY,
    recipient TEXT NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    attempts BIGINT NOT NULL,
    due_at BIGINT NOT NULL
);

CREATE TABLE oidc_policies (
    -- A deleted policy keeps its row, so that its signature cannot be used again.
    id TEXT PRIMARY KEY,
    place TEXT NOT NULL REFERENCES vaults (id),
    -- The provider, the numeric id and the environment. A vault has one live policy for each.
    subject TEXT NOT NULL,
    policy TEXT NOT NULL,
    -- The policy's own, or narrower. NULL once it is deleted or replaced.
    rules TEXT,
    author TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX live_oidc_policies ON oidc_policies (place, subject) WHERE rules IS NOT NULL;

CREATE TABLE ci_tokens (
    hash TEXT PRIMARY KEY,
    policy_id TEXT NOT NULL REFERENCES oidc_policies (id),
    actor TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE pairings (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id),
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    code_hash TEXT NOT NULL,
    -- pending, approved or consumed
    status TEXT NOT NULL,
    device TEXT NOT NULL,
    address TEXT NOT NULL,
    step_up TEXT NOT NULL,
    commitment TEXT NOT NULL,
    cli_session TEXT,
    cli_key TEXT,
    browser_key TEXT,
    -- Only between approval and the browser's fetching it.
    wrapped_key TEXT,
    generation BIGINT NOT NULL DEFAULT 0,
    created_at BIGINT NOT NULL,
    -- Of the code, and once it is consumed, of the pairing.
    expires_at BIGINT NOT NULL
);
CREATE INDEX pairings_by_user ON pairings (user_id);
CREATE INDEX pairings_by_session ON pairings (session_id);

CREATE TABLE sso_links (
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id),
    PRIMARY KEY (issuer, subject)
);

CREATE TABLE sso_attempts (
    hash TEXT PRIMARY KEY,
    next TEXT NOT NULL,
    -- Set once the provider has answered, while an authenticator's code is awaited.
    user_id TEXT REFERENCES users (id),
    expires_at BIGINT NOT NULL
);
