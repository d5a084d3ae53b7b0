//! The doc comments of the blocks and their fields, as `build.rs` found them.

/// A struct of this crate.
pub struct Struct {
    file: &'static str,
    name: &'static str,
    doc: &'static str,
    members: &'static [Member],
}

struct Member {
    name: &'static str,
    /// The name of its type, within any `Vec`, signal or register.
    holds: &'static str,
    doc: &'static str,
}

static STRUCTS: &[Struct] = include!(concat!(env!("OUT_DIR"), "/docs.rs"));

/// A doc comment, with the path of the field that it is on. An array's elements share a path.
pub type Comment = (String, String);

impl Struct {
    /// The struct of this source file that has all these fields.
    pub fn find(file: &str, fields: &[String]) -> Option<&'static Self> {
        let file = file.replace('\\', "/");
        let fits = |item: &&Self| {
            file.ends_with(item.file) && fields.iter().all(|field| item.member(field).is_some())
        };
        STRUCTS.iter().filter(fits).min_by_key(|item| item.members.len())
    }

    pub fn doc(&self) -> String {
        plain(self.doc)
    }

    /// The comments along a path of fields, such as `s_axis$tuser`, the outermost first.
    pub fn comments(&self, path: &str) -> Vec<Comment> {
        let (mut within, mut key, mut found) = (Some(self), String::new(), Vec::new());
        for name in path.split('$').filter(|name| name.parse::<usize>().is_err()) {
            let Some((owner, member)) = within.and_then(|owner| Some((owner, owner.member(name)?))) else {
                break;
            };
            key = format!("{key}${name}");
            if !member.doc.is_empty() {
                found.push((key.clone(), plain(member.doc)));
            }
            let named = STRUCTS.iter().filter(|item| item.name == member.holds);
            within = named.min_by_key(|item| item.file != owner.file);
        }
        found
    }

    fn member(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }
}

/// Without rustdoc's marks for links and code.
fn plain(doc: &str) -> String {
    doc.replace("[`", "").replace("`]", "").replace('`', "")
}
