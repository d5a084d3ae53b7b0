//! Tests of the back end by itself: random designs must give in Icarus and Verilator what plain Rust gives.

mod design;
mod expressions;
mod output;

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use num_bigint::BigInt;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::modules_of;
use super::tree::Kind;
use design::Design;

/// Either side of each size at which rust-hdl, Verilator or the folding of constants changes its ways.
const WIDTHS: [usize; 13] = [1, 2, 7, 8, 16, 31, 32, 33, 64, 65, 128, 129, 320];
const CLOCKS: usize = 100;

const ICARUS_TOP: &str = "`timescale 1ns / 1ps
module top; reg clock = 0; always #1 clock = !clock; bench bench (clock); endmodule\n";
const VERILATOR_TOP: &str = r#"#include "Vbench.h"
int main() { Vbench bench; while (!Verilated::gotFinish()) { bench.eval(); bench.clock = !bench.clock; } }"#;

/// Designs on one bench, which prints a line for each on every clock.
struct Bench {
    folder: tempfile::TempDir,
    designs: Vec<Design>,
    /// By design, then by clock.
    expected: Vec<Vec<Vec<BigInt>>>,
}

impl Bench {
    /// A design of each width from each of `rounds` seeds. `VHLL_ROUNDS` asks for another number.
    fn new(rounds: usize) -> Self {
        let rounds = std::env::var("VHLL_ROUNDS").map_or(rounds, |text| text.parse().unwrap());
        let widths = (0..).zip(WIDTHS.repeat(rounds));
        let designs: Vec<_> = widths.map(|(seed, bits)| Design::random(seed, bits)).collect();
        let (folder, random) = (tempfile::tempdir().unwrap(), &mut Pcg64Mcg::seed_from_u64(0));
        let (mut modules, mut instances, mut prints) = (String::new(), String::new(), String::new());
        let mut expected = Vec::new();
        for (at, design) in designs.iter().enumerate() {
            modules += &modules_of(&design.node, "test", "").unwrap()[0].text;
            let (inputs, outputs) = (design.ports(Kind::Input), design.ports(Kind::Output));
            let (mut joins, mut width, mut shown) = (String::new(), 0, String::new());
            for (name, bits) in &inputs {
                _ = write!(joins, ", .{}(in_{at}[step][{width} +: {bits}])", name.replace('$', "_"));
                width += bits;
            }
            for (name, bits) in &outputs {
                _ = writeln!(instances, "wire [{}:0] {name}_of_{at};", bits - 1);
                _ = write!(joins, ", .{name}({name}_of_{at})");
                _ = write!(shown, ", {name}_of_{at}");
            }
            _ = writeln!(instances, "reg [{}:0] in_{at} [0:{CLOCKS}];", width - 1);
            _ = writeln!(instances, "initial $readmemh(\"{at}.hex\", in_{at});");
            _ = writeln!(instances, "test_{} u_{at} (.clock(clock){joins});", design.node.module);
            _ = writeln!(prints, "$display(\"{}\"{shown});", "%h ".repeat(outputs.len()));

            let run = design.run(CLOCKS, random);
            let packed = |[values, _]: &[Vec<BigInt>; 2]| {
                let fields = values.iter().zip(&inputs).rev();
                format!("{:x}\n", fields.fold(BigInt::ZERO, |all, (value, (_, bits))| all << bits | value))
            };
            let stimulus: String = run.iter().map(packed).chain(["0\n".into()]).collect();
            fs::write(folder.path().join(format!("{at}.hex")), stimulus).unwrap();
            expected.push(run.into_iter().map(|[_, outputs]| outputs).collect());
        }
        let bench = format!(
            "{modules}`timescale 1ns / 1ps\nmodule bench (input wire clock);\ninteger step = 0;\n{instances}\
             always @(posedge clock) begin\nif (step == {CLOCKS}) $finish;\n{prints}step <= step + 1;\nend\nendmodule\n"
        );
        for (name, text) in [("bench.v", &bench[..]), ("top.v", ICARUS_TOP), ("top.cpp", VERILATOR_TOP)] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        Self { folder, designs, expected }
    }

    /// Runs the command lines, the last of which must print what plain Rust gives.
    fn check(self, lines: &[&str]) {
        let printed = lines.iter().fold(String::new(), |_, line| run(self.folder.path(), line));
        let mut rows = printed.lines();
        for clock in 0..CLOCKS {
            for (design, expected) in self.designs.iter().zip(&self.expected) {
                let mut found = rows.next().expect("the bench prints every clock").split(' ');
                for ((name, _), expected) in design.ports(Kind::Output).into_iter().zip(&expected[clock]) {
                    let found = found.next().expect("the bench prints every output");
                    if BigInt::parse_bytes(found.as_bytes(), 16).as_ref() != Some(expected) {
                        let (module, folder) = (&design.node.module, self.folder.keep());
                        panic!(
                            "{name} of {module} is {found}, not {expected:x}, on clock {clock}: see {folder:?}"
                        );
                    }
                }
            }
        }
    }
}

fn run(folder: &Path, line: &str) -> String {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(folder).env_remove("MAKEFLAGS");
    let output = command.output().unwrap_or_else(|error| panic!("{line}: {error}"));
    assert!(output.status.success(), "{line}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn random_designs_give_in_icarus_what_plain_rust_gives() {
    Bench::new(4).check(&["iverilog -g2005 -o bench bench.v top.v", "vvp -n bench"]);
}

/// A width that does not match is an error here. A comparison that chance has made constant is not.
/// Verilator 5.006 gets `^{a, 1'b1, b}` wrong in the optimisation that is turned off; Icarus does not.
#[test]
fn random_designs_give_in_verilator_what_plain_rust_gives() {
    Bench::new(1).check(&[
        "verilator --cc --exe --top-module bench -Wno-CMPCONST -Wno-UNSIGNED -fno-const-bit-op-tree \
         --output-split 0 bench.v top.cpp",
        "make -s -C obj_dir -f Vbench.mk OPT_FAST=-O0 OPT_GLOBAL=-O0 CXX=g++ LINK=g++ AR=ar",
        "env obj_dir/Vbench",
    ]);
}
