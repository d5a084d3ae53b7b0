//! Logs that are tables: the tool that a header shows, and the values of its rows.

use vhll_refmodel::Field;

use super::row::{Miss, Role, Row, Tool, letters};
use crate::input::text::{Cell, Dialect};

/// The columns of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub tool: Tool,
    dialect: Dialect,
    /// In [`letters`].
    names: Vec<Vec<u8>>,
    /// The columns that are read. Of several for one role, the best comes last.
    roles: Vec<(usize, Role)>,
}

/// Splits a line, in which a quote that is left open is only a character.
fn split<'a>(dialect: Dialect, line: &'a [u8], cells: &mut Vec<Cell<'a>>) {
    if dialect.split(line, cells).is_err()
        && (Dialect { quotes: false, ..dialect }).split(line, cells).is_err()
    {
        cells.clear();
    }
}

impl Header {
    /// The columns that Zeek's `#fields` line names. There are none to read in a log without addresses.
    pub(super) fn of_zeek(line: &[u8]) -> Option<Self> {
        let (&delimiter, names) = line.strip_prefix(b"#fields")?.split_first()?;
        let mut header = Self::new(Dialect { delimiter, line_end: b'\n', quotes: false }, names);
        header.tool = Tool::Zeek;
        if !header.has(Role::Src) || !header.has(Role::Dst) {
            header.roles.clear();
        }
        Some(header)
    }

    /// The header that a line is, if its names are those of a known tool.
    pub(super) fn of(line: &[u8], delimiter: Option<u8>, quotes: bool) -> Option<Self> {
        let delimiters = delimiter.as_ref().map_or(&b"\t,;| "[..], std::slice::from_ref);
        delimiters.iter().filter(|delimiter| line.contains(delimiter)).find_map(|&delimiter| {
            let mut header = Self::new(Dialect { delimiter, line_end: b'\n', quotes }, line);
            let has = |name: &str| header.names.iter().any(|known| known == name.as_bytes());
            let any = |names: &str| names.split(' ').any(has);
            header.tool = match () {
                () if header.names.len() < 3 || !header.has(Role::Src) || !header.has(Role::Dst) => {
                    return None;
                }
                () if has("idorigh") => Tool::Zeek,
                () if has("sa") || memchr::memmem::find(line, b"srcAddr").is_some() => Tool::Nfdump,
                () if has("srcaddr") && any("interfaceid accountid logstatus vpcid pktsrcaddr") => Tool::Aws,
                () if has("srcaddr") && has("start") && any("action tcpflags version end") => Tool::Aws,
                () if has("srcaddr") && any("dir starttime totpkts") => Tool::Argus,
                () if has("source") && has("protocol") && any("no info") => Tool::Wireshark,
                () if has("destip") && has("eventtype") && has("flowid") => Tool::Suricata,
                () if has("flowduration") && any("flowid totfwdpkts totalfwdpackets totalfwdpacket") => {
                    Tool::CicFlowMeter
                }
                () => return None,
            };
            // nfdump's `dir` is the side of the router, not an arrow.
            header.roles.retain(|&(_, role)| role != Role::Direction || header.tool != Tool::Nfdump);
            Some(header)
        })
    }

    fn new(dialect: Dialect, line: &[u8]) -> Self {
        let mut cells = Vec::new();
        split(dialect, line, &mut cells);
        // tshark names Wireshark's columns `_ws.col.Source` and so on.
        let names: Vec<_> =
            cells.iter().map(|cell| letters(cell.lossy().trim_start_matches("_ws.col."))).collect();
        let mut ranked: Vec<_> =
            names.iter().enumerate().filter_map(|(at, name)| Some((at, Role::of(name)?))).collect();
        ranked.sort_by_key(|&(at, (_, rank))| std::cmp::Reverse((rank, at)));
        let roles = ranked.into_iter().map(|(at, (role, _))| (at, role)).collect();
        Self { tool: Tool::Other, dialect, names, roles }
    }

    pub(super) fn has(&self, role: Role) -> bool {
        self.roles.iter().any(|&(_, known)| known == role)
    }

    /// Whether any column tells of TCP's flags or of a connection's state.
    pub(super) fn has_flags(&self) -> bool {
        let telling = [
            Role::Flags,
            Role::DstFlags,
            Role::ZeekState,
            Role::History,
            Role::State,
            Role::Syns,
            Role::Info,
        ];
        telling.into_iter().any(|role| self.has(role))
    }

    /// The packet field that the user means by a name, if the log has it. `tuple` is whether a port is
    /// named too.
    pub(super) fn field(&self, name: &str, tuple: bool) -> Option<Field> {
        let name = letters(name);
        let own = Field::ALL.iter().any(|field| field.name().as_bytes() == name);
        let (role, _) = Role::of(&name).filter(|_| own || self.names.contains(&name))?;
        match (self.tool, role) {
            // Its headings stand for their text: a host's name, or a protocol such as DNS.
            (Tool::Wireshark, _) if !own => None,
            (Tool::Wireshark, Role::Proto) if !tuple => None,
            (Tool::Wireshark, Role::Sport | Role::Dport) => role.field(),
            _ => role.field().filter(|_| self.has(role)),
        }
    }

    pub(super) fn split<'a>(&self, line: &'a [u8], cells: &mut Vec<Cell<'a>>) {
        split(self.dialect, line, cells);
    }

    pub(super) fn row<'a>(&self, cells: &[Cell<'a>]) -> Result<Row<'a>, Miss> {
        let is_total = |cell: &Cell| cell.bytes.trim_ascii().iter().all(u8::is_ascii_digit);
        let last = self.roles.iter().map(|&(at, _)| at).max().ok_or(Miss::Other)?;
        match cells {
            // nfdump ends with three lines of totals.
            [only] if matches!(only.bytes.trim_ascii(), b"Summary" | b"No matching flows") => {
                Err(Miss::Other)
            }
            [first, _, _, _, _, _]
                if self.tool == Tool::Nfdump && (first.bytes == b"flows" || cells.iter().all(is_total)) =>
            {
                Err(Miss::Other)
            }
            [] | [_] => Err(Miss::Foreign),
            // The last cell of a row that is cut off may be only the start of its value.
            _ if cells.len() < self.names.len() && cells.len() <= last + 1 => Err(Miss::Damaged(format!(
                "it has {} cells where the header has {}",
                cells.len(),
                self.names.len()
            ))),
            _ => {
                let mut row = Row::default();
                for &(at, role) in &self.roles {
                    row.set(role, cells[at].text().unwrap_or_else(|_| cells[at].lossy().into()));
                }
                Ok(row)
            }
        }
    }

    /// Whether a line is a header too, and if so whether it is this one.
    pub(super) fn repeats(&self, line: &[u8]) -> Option<bool> {
        Self::of(line, None, self.dialect.quotes).map(|other| other == *self)
    }
}
