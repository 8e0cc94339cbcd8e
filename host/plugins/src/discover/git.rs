//! The `origin` remote, read from the repository's files so that nothing of the repository runs.

use std::path::Path;

use lpm_vault::project::read_user_file;

/// `OWNER/NAME`, if the repository at `root` has its origin on `host`.
pub(super) fn origin(root: &Path, host: &str) -> Option<String> {
    let mut folder = root.join(".git");
    // A linked worktree points at its own folder, and that at the one with the configuration.
    if let Some(pointer) = text(&folder) {
        folder = root.join(pointer.strip_prefix("gitdir:")?.trim());
        folder.push(text(&folder.join("commondir")).unwrap_or_default().trim());
    }
    repository(&text(&folder.join("config"))?, host)
}

fn text(path: &Path) -> Option<String> {
    let bytes = read_user_file(path, super::MAX_FILE_BYTES).ok()?;
    Some(String::from_utf8_lossy(bytes.expose()).into_owned())
}

fn repository(config: &str, host: &str) -> Option<String> {
    let section = config.lines().map(str::trim).skip_while(|line| *line != "[remote \"origin\"]").skip(1);
    let mut pairs = section.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    let url = pairs.find(|(key, _)| key.trim() == "url")?.1.trim().trim_matches('"');
    let (authority, path) =
        url.split_once("://").map_or_else(|| url.split_once(':'), |(_, rest)| rest.split_once('/'))?;
    let is_on_host = authority.rsplit('@').next()?.split(':').next()?.eq_ignore_ascii_case(host);
    is_on_host.then(|| path.trim_matches('/').trim_end_matches(".git").to_owned())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_form_of_url_gives_the_name_and_no_credential() {
        let of = |url: &str| {
            let config = format!(
                "[remote \"fork\"]\n\turl = git@github.com:no/no\n[remote \"origin\"]\n\turl = {url}\n"
            );
            super::repository(&config, "github.com")
        };
        for url in
            ["git@github.com:o/r.git", "https://me:token@github.com/o/r", "ssh://git@github.com:22/o/r.git/"]
        {
            assert_eq!(of(url).as_deref(), Some("o/r"), "{url}");
        }
        assert_eq!(of("https://gitlab.example/o/r"), None);
    }
}
