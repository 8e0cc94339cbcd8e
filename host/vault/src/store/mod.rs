//! What lpm's home folder holds: the data key, the vaults and sealed state.

mod allowance;
mod exposure;
mod format;
mod journal;
mod keys;
mod location;
mod notice;
mod overrides;
mod plugins;
mod state;
mod stored_name;
mod vault;

use std::cell::{OnceCell, RefCell};
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};

pub use allowance::Allowance;
pub use keys::{KEY_FILE, KEYRING, PASSPHRASE, Proof, SlotInfo};
pub use location::{FILE, KEYCHAIN, Location, Moved};
use lpm_crypto::DataKey;
pub use notice::Notice;
pub use plugins::{Bound, Factor, Plugins};
pub use state::State;
pub use vault::Vault;

use crate::{Result, VaultId};

/// Where the `file` backend keeps vaults, under the home folder.
pub const VAULTS_FOLDER: &str = "vaults";
/// Where files of upstream's 0.6x format are kept after migration, under the home folder.
pub const BACKUP_FOLDER: &str = "backup-0.6x";
const STATE_FOLDER: &str = "state";
/// Upstream lpm takes the same lock, so the two tools can share a home.
const LOCK_FILE: &str = ".vault-keychain.lock";

/// The user's choices for what does not exist yet.
#[derive(Clone, Debug)]
pub struct Preferences {
    /// The backend of new vaults.
    pub storage: String,
    /// The factor that guards a new data key. `None` is the keyring, or else a key file.
    pub factor: Option<String>,
}

/// One lpm home. Making one does no I/O, and the data key is fetched when it is first needed.
pub struct Store {
    home: PathBuf,
    plugins: Rc<dyn Plugins>,
    preferences: Preferences,
    notify: Box<dyn Fn(Notice)>,
    agent: Box<dyn Fn() -> Option<DataKey>>,
    key: OnceCell<DataKey>,
    lock: RefCell<Weak<lpm_fs::Lock>>,
}

/// The home's write lock, held until this is dropped.
#[derive(Debug)]
#[must_use = "the lock ends when this is dropped"]
pub struct Guard {
    _lock: Rc<lpm_fs::Lock>,
}

impl Store {
    pub fn new(
        home: PathBuf,
        plugins: Rc<dyn Plugins>,
        preferences: Preferences,
        notify: impl Fn(Notice) + 'static,
    ) -> Self {
        Self {
            home,
            plugins,
            preferences,
            notify: Box::new(notify),
            agent: Box::new(|| None),
            key: OnceCell::new(),
            lock: RefCell::default(),
        }
    }

    /// Has `agent` asked for the data key before any factor but the key file.
    #[must_use]
    pub fn with_agent(self, agent: impl Fn() -> Option<DataKey> + 'static) -> Self {
        Self { agent: Box::new(agent), ..self }
    }

    pub fn home(&self) -> &Path {
        &self.home
    }

    pub fn vault(&self, id: VaultId) -> Vault<'_> {
        Vault::new(self, id)
    }

    pub fn state(&self) -> State<'_> {
        State::new(self)
    }

    /// Keeps other processes from writing. Taking it again in this one is harmless.
    ///
    /// The data key is fetched or made first, so that nobody waits on somebody else's prompt.
    pub fn lock(&self) -> Result<Guard> {
        self.key_or_new()?;
        self.lock_without_key()
    }

    fn lock_without_key(&self) -> Result<Guard> {
        if let Some(held) = self.lock.borrow().upgrade() {
            return Ok(Guard { _lock: held });
        }
        // The home itself may be a link: people keep dotfiles elsewhere.
        if !self.home.is_dir() {
            lpm_fs::create_folder(&self.home)?;
        }
        let lock = Rc::new(lpm_fs::Lock::acquire(&self.home.join(LOCK_FILE))?);
        self.lock.replace(Rc::downgrade(&lock));
        Ok(Guard { _lock: lock })
    }

    /// The ids of the vaults that this home knows, whichever backend holds them.
    pub fn vault_ids(&self) -> Result<Vec<VaultId>> {
        let mut ids = self.ids_in_files()?;
        ids.extend(self.state().list(VAULTS_FOLDER)?.iter().filter_map(|name| name.parse().ok()));
        ids.sort();
        ids.dedup();
        Ok(ids)
    }

    fn ids_in_files(&self) -> Result<Vec<VaultId>> {
        let names = lpm_fs::list(&self.home.join(VAULTS_FOLDER))?;
        Ok(names.iter().filter_map(|name| name.strip_suffix(".enc")?.parse().ok()).collect())
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("home", &self.home).finish_non_exhaustive()
    }
}
