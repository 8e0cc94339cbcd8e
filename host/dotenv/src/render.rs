//! Writing variables for other programs to read.

use std::fmt;

use lpm_plugin_api::secret::expose_variables;
use lpm_plugin_api::{Secret, Variables};

use crate::buffer::Buffer;
use crate::{ImportOptions, import, is_portable_name, is_valid_name};

/// The longest line that `docker run --env-file` reads.
const DOCKER_LINE_BYTES: usize = 65_535;
/// How many variables one warning names.
const NAMES_SHOWN: usize = 8;

/// A way to write variables down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A `.env` file, spelled so that as many parsers as possible agree on it.
    Dotenv,
    /// `export` lines for a POSIX shell.
    Shell,
    /// `set -gx` lines for fish.
    Fish,
    /// `$env:` assignments for PowerShell.
    Powershell,
    /// One object of strings. It can carry every name and value.
    Json,
    /// A file for `docker run --env-file`.
    Docker,
    /// Blocks to append to `$GITHUB_ENV`.
    GithubActions,
}

/// Variables written in one [`Format`].
#[derive(Debug)]
pub struct Rendered {
    /// UTF-8 with line feeds and no byte-order mark.
    pub text: Secret,
    /// Sentences that name the variables which some readers of the format will get wrong.
    pub warnings: Vec<String>,
}

/// A variable that a format cannot carry.
#[derive(Debug, thiserror::Error)]
#[error("the {format} format cannot carry {}: {obstacle}", name.escape_debug())]
pub struct Unprintable {
    /// The variable's name.
    pub name: String,
    /// The format that was asked for.
    pub format: Format,
    /// What stands in the way.
    pub obstacle: Obstacle,
}

/// Why a format cannot carry a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Obstacle {
    #[error("its name is not valid there")]
    Name,
    #[error("the runner refuses to set it")]
    Reserved,
    #[error("its value holds a NUL character")]
    Nul,
    #[error("its value has more than one line")]
    LineFeed,
    #[error("its value ends in a carriage return")]
    FinalCarriageReturn,
    #[error("its line would be longer than {DOCKER_LINE_BYTES} bytes")]
    LineTooLong,
    #[error("its value would not be read back unchanged")]
    Ambiguous,
}

/// Writes all of `variables`, or none.
///
/// `nonce` must be random: the delimiter of [`Format::GithubActions`] is made from it.
pub fn render(format: Format, variables: &Variables, nonce: [u8; 16]) -> Result<Rendered, Unprintable> {
    let mut out = Buffer::default();
    let mut caveats = Caveats::default();
    let write: &mut dyn FnMut(&mut Buffer, _, _) -> Result<(), Obstacle> = match format {
        Format::Json => return Ok(Rendered { text: json(variables), warnings: Vec::new() }),
        Format::Dotenv => &mut |out, name, value| dotenv(out, name, value, &mut caveats),
        Format::Shell => &mut shell,
        Format::Fish => &mut fish,
        Format::Powershell => &mut powershell,
        Format::Docker => &mut docker,
        Format::GithubActions => &mut |out, name, value| github_actions(out, name, value, nonce),
    };
    for (name, value) in variables {
        require(is_valid_name(name), Obstacle::Name)
            .and(require(!value.expose().contains('\0'), Obstacle::Nul))
            .and_then(|()| write(&mut out, name.as_str(), value.expose()))
            .map_err(|obstacle| Unprintable { name: name.clone(), format, obstacle })?;
    }
    Ok(Rendered { text: out.finish(), warnings: caveats.sentences() })
}

/// The workflow commands that hide `value` in a GitHub Actions log.
///
/// They belong on the step's standard output, never in `$GITHUB_ENV`.
pub fn github_masks(value: &Secret) -> Secret {
    let mut out = Buffer::default();
    for line in value.expose().split('\n').filter(|line| !line.is_empty()) {
        out.push("::add-mask::");
        out.push_escaped(line, |character| match character {
            '%' => Some("%25"),
            '\r' => Some("%0D"),
            _ => None,
        });
        out.push("\n");
    }
    out.finish()
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dotenv => "dotenv",
            Self::Shell => "shell",
            Self::Fish => "fish",
            Self::Powershell => "powershell",
            Self::Json => "json",
            Self::Docker => "docker",
            Self::GithubActions => "github-actions",
        })
    }
}

/// The variables whose dotenv spelling not every parser reads alike.
#[derive(Default)]
struct Caveats<'a> {
    altered_by_python: Vec<&'a str>,
    escaped: Vec<&'a str>,
}

impl Caveats<'_> {
    fn sentences(&self) -> Vec<String> {
        let groups = [
            (&self.escaped, "written with backslash escapes, which npm dotenv and Node do not decode"),
            (&self.altered_by_python, r"python-dotenv alters \\ and ${ even inside single quotes"),
        ];
        let sentence = |(names, caveat): (&Vec<&str>, &str)| match names.len() {
            0 => None,
            1..=NAMES_SHOWN => Some(format!("{}: {caveat}", names.join(", "))),
            all => {
                Some(format!("{} and {} more: {caveat}", names[..NAMES_SHOWN].join(", "), all - NAMES_SHOWN))
            }
        };
        groups.into_iter().filter_map(sentence).collect()
    }
}

fn dotenv<'a>(
    out: &mut Buffer,
    name: &'a str,
    value: &str,
    caveats: &mut Caveats<'a>,
) -> Result<(), Obstacle> {
    let mut entry = Buffer::default();
    if value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_./:@%+,=-".contains(&byte)) {
        entry.push_all([name, "=", value, "\n"]);
    } else if !value.contains(['\'', '\r']) && !value.ends_with('\\') {
        entry.push_all([name, "='", value, "'\n"]);
        if value.contains(r"\\") || value.contains("${") {
            caveats.altered_by_python.push(name);
        }
    } else {
        let escape = |character| match character {
            '\\' => Some(r"\\"),
            '"' => Some(r#"\""#),
            '$' => Some(r"\$"),
            '`' => Some(r"\`"),
            '\r' => Some(r"\r"),
            _ => None,
        };
        entry.push_all([name, "=\""]);
        entry.push_escaped(value, escape);
        entry.push("\"\n");
        if value.contains(|character| escape(character).is_some()) {
            caveats.escaped.push(name);
        }
    }

    // An escape straight after `C:` would be taken for a Windows path.
    let entry = entry.finish();
    let read_back = import(entry.expose().as_bytes(), ImportOptions::default()).unwrap_or_default();
    require(read_back.variables.get(name).map(Secret::expose) == Some(value), Obstacle::Ambiguous)?;
    out.push(entry.expose());
    Ok(())
}

fn shell(out: &mut Buffer, name: &str, value: &str) -> Result<(), Obstacle> {
    require(is_portable_name(name), Obstacle::Name)?;
    out.push_all(["export ", name, "='"]);
    out.push_escaped(value, |character| (character == '\'').then_some(r"'\''"));
    out.push("'\n");
    Ok(())
}

fn fish(out: &mut Buffer, name: &str, value: &str) -> Result<(), Obstacle> {
    require(is_portable_name(name), Obstacle::Name)?;
    out.push_all(["set -gx ", name, " '"]);
    out.push_escaped(value, |character| match character {
        '\\' => Some(r"\\"),
        '\'' => Some(r"\'"),
        _ => None,
    });
    out.push("'\n");
    Ok(())
}

fn powershell(out: &mut Buffer, name: &str, value: &str) -> Result<(), Obstacle> {
    require(is_portable_name(name), Obstacle::Name)?;
    out.push_all(["$env:", name, " = '"]);
    // PowerShell takes the typographic single quotes for apostrophes too.
    out.push_escaped(value, |character| match character {
        '\'' => Some("''"),
        '\u{2018}' => Some("\u{2018}\u{2018}"),
        '\u{2019}' => Some("\u{2019}\u{2019}"),
        '\u{201a}' => Some("\u{201a}\u{201a}"),
        '\u{201b}' => Some("\u{201b}\u{201b}"),
        _ => None,
    });
    out.push("'\n");
    Ok(())
}

fn docker(out: &mut Buffer, name: &str, value: &str) -> Result<(), Obstacle> {
    require(!value.contains('\n'), Obstacle::LineFeed)?;
    require(!value.ends_with('\r'), Obstacle::FinalCarriageReturn)?;
    require(name.len() + "=".len() + value.len() <= DOCKER_LINE_BYTES, Obstacle::LineTooLong)?;
    out.push_all([name, "=", value, "\n"]);
    Ok(())
}

fn github_actions(out: &mut Buffer, name: &str, value: &str, nonce: [u8; 16]) -> Result<(), Obstacle> {
    require(!name.eq_ignore_ascii_case("NODE_OPTIONS"), Obstacle::Reserved)?;
    // A Windows runner would take it for part of the line end.
    require(!value.ends_with('\r'), Obstacle::FinalCarriageReturn)?;
    let mut nonce = u128::from_be_bytes(nonce);
    let delimiter = loop {
        let candidate = format!("LPM_{nonce:032x}");
        if !value.contains(&candidate) {
            break candidate;
        }
        nonce = nonce.wrapping_add(1);
    };
    out.push_all([name, "<<", &delimiter, "\n", value, "\n", &delimiter, "\n"]);
    Ok(())
}

fn json(variables: &Variables) -> Secret {
    let mut out = Buffer::default();
    expose_variables(variables, &mut serde_json::Serializer::pretty(&mut out))
        .expect("strings always serialize, and a buffer takes every write");
    out.push("\n");
    out.finish()
}

fn require(condition: bool, obstacle: Obstacle) -> Result<(), Obstacle> {
    if condition { Ok(()) } else { Err(obstacle) }
}
