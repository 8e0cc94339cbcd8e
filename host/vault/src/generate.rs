use lpm_plugin_api::{Secret, SecretBytes};

/// No URL, shell or file format needs any of these escaped.
const ALPHABET: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

/// Random letters and digits, each worth 5.95 bits.
pub fn generate(length: usize) -> Secret {
    let mut text = String::with_capacity(length);
    let mut random = SecretBytes::from(vec![0; 256]);
    while text.len() < length {
        lpm_crypto::fill_random(random.expose_mut());
        // Six bits that fall outside the alphabet are thrown away, so that no character is favoured.
        let characters = random.expose().iter().filter_map(|byte| ALPHABET.get(usize::from(byte % 64)));
        text.extend(characters.take(length - text.len()).copied().map(char::from));
    }
    text.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_is_about_as_likely() {
        let text = generate(62 * 4000);
        assert_eq!(text.len(), 62 * 4000);
        for character in ALPHABET {
            // Eight standard deviations either way. A biased choice gives 4,840 or more.
            assert!((3500..4500).contains(&text.expose().matches(char::from(*character)).count()));
        }
    }
}
