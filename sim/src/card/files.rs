//! The card's files, served by FUSE. Each access goes to the thread that owns the core.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use anyhow::{Context, ensure};
use fuser::{
    BackgroundSession, FUSE_ROOT_ID, FileAttr, FileType, Filesystem, MountOption, ReplyAttr, ReplyData,
    ReplyDirectory, ReplyEntry, ReplyOpen, ReplyWrite, Request, TimeOrNow,
};

const NAME: &str = "vhll-card";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Control = FUSE_ROOT_ID as isize + 1,
    User,
    C2h,
}

const NODES: [(&str, Node); 3] =
    [("control", Node::Control), ("xdma0_user", Node::User), ("xdma0_c2h_0", Node::C2h)];

/// An inode's number is its node, plus this for each time that the card had come or gone.
const GENERATION: u64 = 8;

/// Counts the card's removals and returns, so it is even while the card is there.
#[derive(Clone, Default)]
pub struct Presence(Arc<AtomicU64>);

impl Presence {
    pub fn set(&self, is_present: bool) {
        self.0.fetch_add((self.is_present() != is_present).into(), Ordering::Relaxed);
    }

    fn is_present(&self) -> bool {
        self.0.load(Ordering::Relaxed).is_multiple_of(2)
    }

    /// A card that comes back has new files.
    fn inode(&self, node: Node) -> u64 {
        node as u64 + if node == Node::Control { 0 } else { GENERATION * self.0.load(Ordering::Relaxed) }
    }

    /// The node of an open file, unless its card was removed.
    pub fn node(&self, inode: u64) -> Option<Node> {
        self.visible().iter().map(|&(_, node)| node).find(|&node| self.inode(node) == inode)
    }

    fn visible(&self) -> &'static [(&'static str, Node)] {
        if self.is_present() { &NODES } else { &NODES[..1] }
    }
}

pub enum Access {
    Read { inode: u64, offset: u64, size: usize, reply: ReplyData },
    Write { inode: u64, offset: u64, bytes: Vec<u8>, reply: ReplyWrite },
}

/// Unmounts when dropped, even while a reader has the files open.
pub struct Mount {
    path: PathBuf,
    session: BackgroundSession,
}

impl Mount {
    /// Makes `path` an empty folder, taking away what a killed card left there.
    pub fn prepare(path: &Path) -> anyhow::Result<()> {
        if fs::read_dir(path).is_err_and(|error| error.kind() == io::ErrorKind::NotConnected) {
            detach(path);
        }
        fs::create_dir_all(path)?;
        ensure!(!path.join("xdma0_user").exists(), "a card is there already");
        ensure!(fs::read_dir(path)?.next().is_none(), "it is not empty, and a mount would hide its files");
        Ok(())
    }

    /// The device files are hidden while the card is not present.
    pub fn new(
        path: &Path,
        accesses: Sender<Access>,
        presence: Presence,
        bar_bytes: u64,
    ) -> anyhow::Result<Self> {
        let path = path.canonicalize()?;
        let files = Files { accesses, presence, bar_bytes, started: SystemTime::now() };
        let session = fuser::spawn_mount2(files, &path, &[MountOption::FSName(NAME.into())])
            .context("FUSE refuses; it needs /dev/fuse and fusermount3 (Debian's fuse3)")?;
        Ok(Self { path, session })
    }

    /// False once somebody has unmounted it.
    pub fn is_mounted(&self) -> bool {
        !self.session.guard.is_finished()
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        if self.is_mounted() {
            detach(&self.path);
        }
    }
}

fn detach(path: &Path) {
    for (program, options) in [("fusermount3", "-uz"), ("umount", "-l")] {
        let status = Command::new(program).args([options, "--"]).arg(path).stderr(Stdio::null()).status();
        if status.is_ok_and(|status| status.success()) {
            return;
        }
    }
}

struct Files {
    accesses: Sender<Access>,
    presence: Presence,
    bar_bytes: u64,
    started: SystemTime,
}

impl Files {
    fn attributes(&self, request: &Request, ino: u64) -> FileAttr {
        let (kind, perm) =
            if ino == FUSE_ROOT_ID { (FileType::Directory, 0o700) } else { (FileType::RegularFile, 0o600) };
        let (time, uid, gid) = (self.started, request.uid(), request.gid());
        FileAttr {
            ino,
            size: if ino % GENERATION == Node::User as u64 { self.bar_bytes } else { 0 },
            blocks: 0,
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm,
            nlink: 1,
            uid,
            gid,
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }

    /// A reply that is dropped, here or by a card that is stopping, answers EIO.
    fn send(&self, access: Access) {
        let _ = self.accesses.send(access);
    }
}

impl Filesystem for Files {
    fn lookup(&mut self, request: &Request, _: u64, name: &OsStr, reply: ReplyEntry) {
        match self.presence.visible().iter().find(|(known, _)| name == *known) {
            Some(&(_, node)) => {
                reply.entry(&Duration::ZERO, &self.attributes(request, self.presence.inode(node)), 0)
            }
            None => reply.error(libc::ENOENT),
        }
    }

    fn getattr(&mut self, request: &Request, ino: u64, _: Option<u64>, reply: ReplyAttr) {
        reply.attr(&Duration::ZERO, &self.attributes(request, ino));
    }

    /// A shell's `>` truncates, which a device ignores.
    fn setattr(
        &mut self,
        request: &Request,
        ino: u64,
        _: Option<u32>,
        _: Option<u32>,
        _: Option<u32>,
        _: Option<u64>,
        _: Option<TimeOrNow>,
        _: Option<TimeOrNow>,
        _: Option<SystemTime>,
        _: Option<u64>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<u32>,
        reply: ReplyAttr,
    ) {
        self.getattr(request, ino, None, reply);
    }

    fn readdir(&mut self, _: &Request, _: u64, _: u64, offset: i64, mut reply: ReplyDirectory) {
        for (next, &(name, node)) in (1..).zip(self.presence.visible()).skip(offset as usize) {
            if reply.add(self.presence.inode(node), next, FileType::RegularFile, name) {
                break;
            }
        }
        reply.ok();
    }

    /// Direct I/O keeps the page cache out, so each call reaches the core as it was made.
    fn open(&mut self, _: &Request, _: u64, _: i32, reply: ReplyOpen) {
        reply.opened(0, fuser::consts::FOPEN_DIRECT_IO);
    }

    fn read(
        &mut self,
        _: &Request,
        ino: u64,
        _: u64,
        offset: i64,
        size: u32,
        _: i32,
        _: Option<u64>,
        reply: ReplyData,
    ) {
        self.send(Access::Read { inode: ino, offset: offset as u64, size: size as usize, reply });
    }

    fn write(
        &mut self,
        _: &Request,
        ino: u64,
        _: u64,
        offset: i64,
        bytes: &[u8],
        _: u32,
        _: i32,
        _: Option<u64>,
        reply: ReplyWrite,
    ) {
        self.send(Access::Write { inode: ino, offset: offset as u64, bytes: bytes.into(), reply });
    }
}
