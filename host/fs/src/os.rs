//! What differs between operating systems.

pub(crate) use imp::*;

#[cfg(unix)]
mod imp {
    use std::fs::{DirBuilder, File, Metadata, OpenOptions};
    use std::io;
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
    use std::path::Path;

    use rustix::fs::OFlags;
    use rustix::io::Errno;

    use crate::Problem;

    /// Opens without following a link. `NONBLOCK` keeps a planted FIFO from hanging the open.
    pub fn open(options: &mut OpenOptions, path: &Path) -> Result<File, Problem> {
        let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits().cast_signed();
        options.mode(0o600).custom_flags(flags).open(path).map_err(|error| {
            if Errno::from_io_error(&error) == Some(Errno::LOOP) { Problem::Link } else { error.into() }
        })
    }

    pub fn create_folder(path: &Path) -> io::Result<()> {
        DirBuilder::new().mode(0o700).create(path)
    }

    pub fn sync_folder(path: &Path) -> io::Result<()> {
        File::open(path)?.sync_all()
    }

    pub fn exposed_mode(metadata: &Metadata) -> Option<u32> {
        Some(metadata.mode() & 0o777).filter(|mode| mode & 0o077 != 0)
    }
}

#[cfg(not(unix))]
mod imp {
    use std::fs::{File, Metadata, OpenOptions};
    use std::io;
    use std::path::Path;

    use crate::Problem;

    pub fn open(options: &mut OpenOptions, path: &Path) -> Result<File, Problem> {
        if path.is_symlink() { Err(Problem::Link) } else { Ok(options.open(path)?) }
    }

    pub fn create_folder(path: &Path) -> io::Result<()> {
        std::fs::create_dir(path)
    }

    /// NTFS journals renames, and a folder cannot be opened for syncing.
    pub fn sync_folder(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn exposed_mode(_: &Metadata) -> Option<u32> {
        None
    }
}
