/// What a ciphertext, a derived key or a signature is for: a label, then any number of fields.
///
/// Every part is preceded by its length, so two different bindings never have the same bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Binding(Vec<u8>);

impl Binding {
    /// `label` names a purpose and its format version, such as `lpm/state/v1`.
    pub fn new(label: &'static str) -> Self {
        Self(Vec::new()).field(label)
    }

    /// Bytes that a format of somebody else's prescribes.
    pub fn verbatim(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    pub fn field(mut self, field: impl AsRef<[u8]>) -> Self {
        let field = field.as_ref();
        self.0.extend((field.len() as u64).to_be_bytes());
        self.0.extend(field);
        self
    }

    pub fn number(self, number: u64) -> Self {
        self.field(number.to_be_bytes())
    }

    pub fn digest(&self) -> crate::Digest {
        crate::Digest::of(&self.0)
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn field_boundaries_count() {
        assert_ne!(Binding::new("l").field("ab").field("c"), Binding::new("l").field("a").field("bc"));
        assert_eq!(Binding::new("l").field("x").as_bytes(), b"\0\0\0\0\0\0\0\x01l\0\0\0\0\0\0\0\x01x");
    }
}
