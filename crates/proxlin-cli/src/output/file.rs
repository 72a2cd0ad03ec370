//! Output files that replace the old ones only once they are whole.

use crate::Failure;
use same_file::Handle;
use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A place that was found writable before any time was spent on solving.
pub struct Destination {
    given: PathBuf,
    /// With links followed, so that a link stays a link.
    resolved: PathBuf,
}

impl Destination {
    pub fn new(path: &Path) -> Result<Self, Failure> {
        let fail = |cause| Failure::cannot_write(path, &cause);
        let destination = Self {
            given: path.to_owned(),
            resolved: resolve(path).map_err(fail)?,
        };
        destination.probe().map_err(fail)?;
        Ok(destination)
    }

    pub fn is_same_file(&self, other: &Path) -> bool {
        !self.is_stream() && resolve(other).is_ok_and(|other| other == self.resolved)
    }

    /// Whether standard input comes from this file, as after `<`.
    pub fn is_standard_input(&self) -> bool {
        // Opening a named pipe to compare it would wait for a writer.
        !self.is_stream()
            && matches!((Handle::stdin(), Handle::from_path(&self.resolved)), (Ok(input), Ok(this)) if input == this)
    }

    pub fn write(
        &self,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Failure> {
        match self.try_write(content) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::cannot_write(&self.given, &cause))
            }
            _ => Ok(()),
        }
    }

    fn try_write(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let fill = |file: &fs::File| {
            let mut writer = BufWriter::new(file);
            content(&mut writer)?;
            writer.flush()
        };
        if self.is_stream() {
            return fill(&OpenOptions::new().append(true).open(&self.given)?);
        }
        let draft = self.draft()?;
        if let Ok(old) = fs::metadata(&self.resolved) {
            draft.as_file().set_permissions(old.permissions())?;
        }
        fill(draft.as_file())?;
        draft.as_file().sync_all()?;
        draft
            .persist(&self.resolved)
            .map(drop)
            .map_err(|failure| failure.error)
    }

    /// A pipe or a device cannot be replaced, nor can the file behind `/dev/stdout`.
    fn is_stream(&self) -> bool {
        self.given == Path::new("/dev/stdout")
            || self.given.starts_with("/dev/fd")
            || fs::metadata(&self.given)
                .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
    }

    fn probe(&self) -> io::Result<()> {
        match fs::metadata(&self.resolved) {
            _ if self.is_stream() => Ok(()),
            Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            Ok(metadata) if metadata.permissions().readonly() => {
                Err(io::ErrorKind::PermissionDenied.into())
            }
            // The full message would name the draft, which means nothing to the user.
            _ => self.draft().map(drop).map_err(|cause| cause.kind().into()),
        }
    }

    /// A new file beside the destination, with the permissions of an ordinary new file.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let folder = self.resolved.parent().unwrap_or(Path::new("."));
        tempfile::Builder::new()
            .prefix(".proxlin-")
            .make_in(folder, |path| fs::File::create_new(path))
    }
}

fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|cause| {
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        Ok(
            fs::canonicalize(folder.unwrap_or(Path::new(".")))?
                .join(path.file_name().ok_or(cause)?),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        fs::write(&path, "old").unwrap();
        let destination = Destination::new(&path).unwrap();
        let failed = destination.write(|out| {
            out.write_all(&[b'x'; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failed.is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

        destination.write(|out| out.write_all(b"new")).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    }
}
