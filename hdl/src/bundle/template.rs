//! Fills in the texts of a bundle. `@NAME@` stands for a value. The lines between `@IF flag@` or
//! `@IF !flag@` and `@END@`, with an optional `@ELSE@`, depend on a flag; such blocks nest.

use crate::PREFIX;

pub struct Filler {
    pub prefix: String,
    pub flags: Vec<(&'static str, bool)>,
    /// Texts that are templates themselves.
    pub parts: Vec<(&'static str, String)>,
    /// Texts that go in as they are.
    pub values: Vec<(&'static str, String)>,
}

impl Filler {
    pub fn fill(&self, template: &str) -> String {
        let replace = |text: String, (name, value): &(&str, String)| text.replace(name, value);
        let text = self.choose(&self.parts.iter().fold(template.to_owned(), replace));
        self.values.iter().fold(self.rename(&text), replace)
    }

    /// Gives every name the prefix, but for the C header's, which several cores can share.
    fn rename(&self, text: &str) -> String {
        let (old, new, header) = (format!("{PREFIX}_"), format!("{}_", self.prefix), "vhll_registers.h");
        text.split(header).map(|part| part.replace(&old, &new)).collect::<Vec<_>>().join(header)
    }

    fn choose(&self, text: &str) -> String {
        let (mut kept, mut conditions) = (String::new(), Vec::new());
        for line in text.split_inclusive('\n') {
            match line.trim_end() {
                "@ELSE@" => {
                    let condition: bool = conditions.pop().expect("an @IF@ is open");
                    conditions.push(!condition);
                }
                "@END@" => _ = conditions.pop().expect("an @IF@ is open"),
                test if test.starts_with("@IF ") => {
                    let name = test["@IF ".len()..].trim_matches(['!', '@']);
                    let (_, is_set) = self.flags.iter().find(|flag| flag.0 == name).expect("the flag exists");
                    conditions.push(*is_set != test.contains('!'));
                }
                _ if conditions.iter().all(|&holds| holds) => kept += line,
                _ => {}
            }
        }
        assert!(conditions.is_empty(), "an @IF@ has no @END@");
        kept
    }
}
