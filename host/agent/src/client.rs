use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use lpm_crypto::DataKey;
use lpm_plugin_api::SecretBytes;

use crate::{Agent, Error, GIVE_KEY, IDENTIFY, PATIENCE, SOCKET, STOP, os};

impl Agent {
    /// The key, if an agent answers. Where none runs, this costs one failed `stat`.
    pub fn key(&self) -> Option<DataKey> {
        let mut key = SecretBytes::from(vec![0; 32]);
        self.ask(GIVE_KEY, key.expose_mut()).ok()?;
        DataKey::from_bytes(key.expose())
    }

    /// The running agent's process id.
    pub fn process_id(&self) -> Result<Option<u32>, Error> {
        self.ask_for_id(IDENTIFY)
    }

    /// Ends the agent, and says whether there was one.
    pub fn stop(&self) -> Result<bool, Error> {
        Ok(self.ask_for_id(STOP)?.is_some())
    }

    /// Starts `command` in place of any running agent, and gives its process id.
    ///
    /// The command must run a [`Server`](crate::Server) with the key on its standard input, and
    /// write a byte to its standard output once that listens.
    pub fn start(&self, mut command: Command, key: &DataKey) -> Result<u32, Error> {
        lpm_fs::create_folder(&self.folder)?;
        let _only_starter = lpm_fs::Lock::acquire(&self.folder.join("lock"))?;
        // One that does not answer ends by itself when it finds its socket replaced.
        let _ = self.stop();

        let failed = |error: io::Error| Error::Start(error.to_string());
        command.current_dir("/").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().map_err(failed)?;
        let sent = child.stdin.take().is_some_and(|mut input| input.write_all(key.expose()).is_ok());
        if sent && child.stdout.take().is_some_and(|mut output| output.read_exact(&mut [0]).is_ok()) {
            return Ok(child.id());
        }
        let said = child.wait_with_output().map_err(failed)?.stderr;
        Err(Error::Start(String::from_utf8_lossy(&said).trim().to_owned()))
    }

    fn ask_for_id(&self, request: u8) -> Result<Option<u32>, Error> {
        let mut id = [0; 4];
        match self.ask(request, &mut id) {
            Ok(()) => Ok(Some(u32::from_be_bytes(id))),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => {
                Ok(None)
            }
            Err(error) => Err(Error::Silent(error)),
        }
    }

    fn ask(&self, request: u8, answer: &mut [u8]) -> io::Result<()> {
        self.folder.join(SOCKET).symlink_metadata()?;
        let mut stream = os::at_socket(&self.folder, |path| UnixStream::connect(path))?;
        os::require_same_user(&stream)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(&[request])?;
        stream.read_exact(answer)
    }
}
