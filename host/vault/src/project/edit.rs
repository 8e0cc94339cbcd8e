//! Changing `lpm.json` in place, with its other fields, order, indentation and line ends kept.

use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue, CstRootNode};
use serde_json::Value;

use super::{FILE_NAME, Project, invalid, read_text};
use crate::{Result, Store};

impl Project {
    /// Sets the field at `path`, making the objects on the way. An equal value leaves the file alone.
    pub fn set_field(&self, store: &Store, path: &[&str], value: &Value) -> Result<()> {
        let _guard = store.lock()?;
        let file = self.root.join(FILE_NAME);
        let text = read_text(&file)?;
        let text = text.as_ref().map(|text| text.expose()).filter(|text| !text.trim().is_empty());
        let edited = edit(text.unwrap_or("{\n}\n"), path, value).map_err(|error| invalid(&file, error))?;
        if text != Some(&edited) {
            lpm_fs::replace_user_file(&file, edited.as_bytes())?;
        }
        Ok(())
    }
}

fn edit(text: &str, path: &[&str], value: &Value) -> Result<String, jsonc_parser::errors::ParseError> {
    let root = CstRootNode::parse(text, &ParseOptions::default())?;
    if let Some((name, parents)) = path.split_last() {
        let object = parents
            .iter()
            .fold(root.object_value_or_set(), |object, parent| object.object_value_or_set(parent));
        match object.get(name) {
            Some(field) => field.set_value(input(value)),
            None => drop(object.append(name, input(value))),
        }
    }
    Ok(root.to_string())
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(value) => CstInputValue::Bool(*value),
        Value::Number(value) => CstInputValue::Number(value.to_string()),
        Value::String(value) => CstInputValue::String(value.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => {
            CstInputValue::Object(fields.iter().map(|(name, value)| (name.clone(), input(value))).collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_vault(text: &str) -> String {
        edit(text, &["vault"], &"id".into()).unwrap()
    }

    #[test]
    fn layout_survives_an_added_field() {
        assert_eq!(with_vault("{\n}\n"), "{\n  \"vault\": \"id\"\n}\n");
        assert_eq!(
            with_vault("{\r\n\t\"z\": [1,2.50],\r\n\t\"a\": \"\\u00e9\"\r\n}"),
            "{\r\n\t\"z\": [1,2.50],\r\n\t\"a\": \"\\u00e9\",\r\n\t\"vault\": \"id\"\r\n}"
        );
    }

    #[test]
    fn a_nested_field_is_replaced_where_it_stands() {
        let text = "{\n    \"a\": {\"b\": 1, \"c\": 2},\n    \"d\": 3\n}\n";
        assert_eq!(edit(text, &["a", "b"], &7.into()).unwrap(), text.replace('1', "7"));
    }
}
