//! The C ABI of native auth factors, as `include/lpm_factor.h` documents it, and the library's side of it.
//!
//! A native factor is not sandboxed. It is for hardware that only a shared library can reach.

#![allow(unsafe_code, reason = "this is a C boundary")]
#![allow(missing_docs, reason = "the header documents each item")]

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::factor::AuthFactor;
use crate::http::{Request, Response};
use crate::{Context, Error, Host, Level, Prompt, Result, Secret, SecretBytes};

/// Exports an [`AuthFactor`] that has a `Default` from a `cdylib`, as a native factor.
#[macro_export]
macro_rules! export_native_factor {
    ($plugin:ty) => {
        #[allow(unsafe_code, reason = "the host finds the library's table by this name")]
        #[unsafe(no_mangle)]
        extern "C" fn lpm_factor_v1() -> &'static $crate::native::Factor {
            &const { $crate::native::Factor::of::<$plugin>() }
        }
    };
}

pub const ENTRY_POINT: &str = "lpm_factor_v1";

pub const OK: u32 = 0;
pub const MESSAGE: u32 = 0;
pub const DESCRIPTOR: u32 = 1;
pub const SECRET: u32 = 2;
pub const STATE: u32 = 3;
pub const HIDDEN: u32 = 1;
pub const REPEAT: u32 = 2;
/// By their numbers.
pub const LEVELS: [Level; 3] = [Level::Debug, Level::Info, Level::Warning];
/// By their numbers, which start at 1.
const ERRORS: [fn(String) -> Error; 6] = [
    Error::Failed,
    Error::InvalidSetting,
    Error::Unauthorized,
    Error::NotFound,
    Error::Unavailable,
    Error::Unanswered,
];

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Bytes {
    data: *const u8,
    length: usize,
}

#[repr(C)]
#[derive(Debug)]
pub struct Setting {
    pub name: Bytes,
    pub value: Bytes,
}

#[repr(C)]
#[derive(Debug)]
pub struct Callbacks {
    pub context: *mut c_void,
    pub settings: *const Setting,
    pub setting_count: usize,
    pub emit: unsafe extern "C" fn(*mut c_void, u32, Bytes),
    pub prompt: unsafe extern "C" fn(*mut c_void, Bytes, u32, *mut Bytes) -> u32,
    pub random: unsafe extern "C" fn(*mut c_void, u32, *mut Bytes) -> u32,
    pub log: unsafe extern "C" fn(*mut c_void, u32, Bytes),
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub describe: unsafe extern "C" fn(&Callbacks) -> u32,
    pub enroll: unsafe extern "C" fn(&Callbacks) -> u32,
    pub unlock: unsafe extern "C" fn(&Callbacks, Bytes) -> u32,
}

pub fn status_of(error: &Error) -> u32 {
    let is_its_kind = |make: &fn(String) -> Error| make(error.to_string()) == *error;
    ERRORS.iter().position(is_its_kind).unwrap_or(0) as u32 + 1
}

pub fn error_of(status: u32, message: &[u8]) -> Error {
    let make = ERRORS.get((status as usize).wrapping_sub(1)).unwrap_or(&ERRORS[0]);
    make(String::from_utf8_lossy(message).into_owned())
}

impl Bytes {
    pub fn new(bytes: &[u8]) -> Self {
        Self { data: bytes.as_ptr(), length: bytes.len() }
    }

    /// # Safety
    ///
    /// Unless it is null or empty, it must point at that many readable bytes.
    pub unsafe fn copy(self) -> SecretBytes {
        if self.data.is_null() || self.length == 0 {
            return SecretBytes::default();
        }
        // SAFETY: the caller vouches for the pointer and the length.
        unsafe { std::slice::from_raw_parts(self.data, self.length) }.to_vec().into()
    }
}

impl Factor {
    pub const fn of<F: AuthFactor + Default>() -> Self {
        Self { describe: describe::<F>, enroll: enroll::<F>, unlock: unlock::<F> }
    }
}

unsafe extern "C" fn describe<F: AuthFactor + Default>(callbacks: &Callbacks) -> u32 {
    Caller(callbacks).answer(|caller, _| {
        let json =
            serde_json::to_vec(&F::default().describe()).map_err(|error| Error::Failed(error.to_string()))?;
        caller.emit(DESCRIPTOR, &json);
        Ok(())
    })
}

unsafe extern "C" fn enroll<F: AuthFactor + Default>(callbacks: &Callbacks) -> u32 {
    Caller(callbacks).answer(|caller, context| {
        let enrollment = F::default().enroll(context)?;
        caller.emit(SECRET, enrollment.secret.expose());
        caller.emit(STATE, &enrollment.state);
        Ok(())
    })
}

unsafe extern "C" fn unlock<F: AuthFactor + Default>(callbacks: &Callbacks, state: Bytes) -> u32 {
    // SAFETY: what the host passes is valid until this returns.
    let state = unsafe { state.copy() };
    Caller(callbacks).answer(|caller, context| {
        caller.emit(SECRET, F::default().unlock(context, state.expose())?.expose());
        Ok(())
    })
}

/// The host, during one call. It is made only by the three functions above, whose caller vouches
/// that the callbacks keep to the header; every `unsafe` block below rests on that.
struct Caller<'a>(&'a Callbacks);

impl Caller<'_> {
    fn answer(&self, call: impl FnOnce(&Self, Context<'_>) -> Result<()>) -> u32 {
        // SAFETY: the host passes that many settings, each valid during the call.
        let pairs = (0..self.0.setting_count).map(|index| unsafe {
            let setting = &*self.0.settings.add(index);
            setting.name.copy().into_text().zip(setting.value.copy().into_text())
        });
        let settings = pairs.flatten().map(|(name, value)| (name.expose().to_owned(), value)).collect();
        // Unwinding into the host would abort it.
        let result =
            catch_unwind(AssertUnwindSafe(|| call(self, Context { host: self, settings: &settings })));
        match result.unwrap_or_else(|_| Err(Error::Failed("it panicked".into()))) {
            Ok(()) => OK,
            Err(error) => {
                self.emit(MESSAGE, error.to_string().as_bytes());
                status_of(&error)
            }
        }
    }

    fn emit(&self, what: u32, bytes: &[u8]) {
        // SAFETY: the host copies the bytes before it returns.
        unsafe { (self.0.emit)(self.0.context, what, Bytes::new(bytes)) }
    }

    fn receive(call: impl FnOnce(*mut Bytes) -> u32) -> Result<SecretBytes> {
        let mut answer = Bytes::new(&[]);
        let status = call(&raw mut answer);
        // SAFETY: the host keeps its answer valid during the call.
        let answer = unsafe { answer.copy() };
        if status == OK { Ok(answer) } else { Err(error_of(status, answer.expose())) }
    }
}

impl Host for Caller<'_> {
    fn http(&self, _: Request) -> Result<Response> {
        Err(Error::Denied("the host sends no requests for a native factor".into()))
    }

    fn prompt(&self, prompt: Prompt) -> Result<Secret> {
        let flags = (u32::from(prompt.hidden) * HIDDEN) | (u32::from(prompt.repeat) * REPEAT);
        let question = Bytes::new(prompt.question.as_bytes());
        // SAFETY: the question outlives the callback, and `answer` points at a local.
        let answer =
            Self::receive(|answer| unsafe { (self.0.prompt)(self.0.context, question, flags, answer) })?;
        answer.into_text().ok_or_else(|| Error::Unanswered("the answer is not text".into()))
    }

    fn now_millis(&self) -> u64 {
        SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        // SAFETY: `bytes` points at a local.
        Self::receive(|bytes| unsafe { (self.0.random)(self.0.context, length, bytes) })
    }

    fn log(&self, level: Level, message: &str) {
        let level = LEVELS.iter().position(|known| *known == level).unwrap_or(0) as u32;
        // SAFETY: the host copies the message before it returns.
        unsafe { (self.0.log)(self.0.context, level, Bytes::new(message.as_bytes())) }
    }
}
