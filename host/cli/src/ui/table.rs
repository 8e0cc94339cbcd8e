use std::fmt::Display;
use std::io::{self, Write};

use console::{measure_text_width, style};

use super::printable;

/// Columns of text, lined up under a heading.
#[derive(Debug)]
pub struct Table<const COLUMNS: usize> {
    rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(heading: [&str; COLUMNS]) -> Self {
        Self { rows: vec![heading.map(str::to_owned)] }
    }

    pub fn row(&mut self, cells: [&dyn Display; COLUMNS]) {
        self.rows.push(cells.map(|cell| printable(cell).replace('\n', " ")));
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
            self.rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0)
        });
        for (index, row) in self.rows.iter().enumerate() {
            let pad = |(cell, width): (&String, usize)| {
                cell.clone() + &" ".repeat(width + 2 - measure_text_width(cell))
            };
            let line: String = row.iter().zip(widths).map(pad).collect();
            let line = style(line.trim_end());
            writeln!(out, "{}", if index == 0 { line.bold() } else { line })?;
        }
        Ok(())
    }
}
