//! The command-line options that the three tools share.

use crate::{Error, Shape};

/// The shape, as far as the user chose it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::Args)]
#[command(next_help_heading = "Shape")]
pub struct ShapeArgs {
    /// Registers in the pool, rounded down to a multiple of K [default: 200k]
    #[arg(long, value_name = "M", value_parser = count::<u32>)]
    pub registers: Option<u32>,
    /// Registers that each flow owns, a power of two [default: 512]
    #[arg(long, value_name = "K", value_parser = count::<u32>)]
    pub per_flow: Option<u32>,
    /// Slots in the sample that names the large flows [default: 8192]
    #[arg(long, value_name = "S", value_parser = count::<u32>)]
    pub slots: Option<u32>,
    /// Room for a flow key: 32 holds an IPv4 address, 296 any five-tuple [default: 144]
    #[arg(long, value_name = "B")]
    pub key_bits: Option<u32>,
    /// Bits in a register, 1 to 5; fewer give more accuracy from the same memory [default: 5]
    #[arg(long, value_name = "BITS")]
    pub register_bits: Option<u32>,
    /// Ranks that one level of a narrow register spans, 1 to 4 [default: 2 for two bits, else 1]
    #[arg(long, value_name = "RANKS")]
    pub step: Option<u32>,
    /// The most slots that one flow can hold, a power of two; slots are rounded down to a multiple
    /// of it [default: no limit]
    #[arg(long, value_name = "C", value_parser = count::<u32>)]
    pub cap: Option<u32>,
}

impl ShapeArgs {
    /// The shape, with defaults for what was not chosen.
    pub fn shape(&self) -> Result<Shape, Error> {
        Self { registers: self.registers.or(Some(Shape::DEFAULT_REGISTERS)), ..*self }.over(Shape::default())
    }

    /// `base`, changed where the user chose.
    pub fn over(&self, base: Shape) -> Result<Shape, Error> {
        let bits = self.register_bits.unwrap_or(base.register_bits());
        let usual_step = if bits == 2 { 2 } else { 1 };
        let step = self.step.unwrap_or(if bits == base.register_bits() { base.step() } else { usual_step });
        let tables = Shape::new(
            self.registers.unwrap_or(base.registers()),
            self.per_flow.unwrap_or(base.per_flow()),
            self.slots.unwrap_or(base.slots()),
            self.key_bits.unwrap_or(base.key_bits()),
        );
        tables?.with_register_bits(bits, step)?.with_cap(self.cap.or(base.cap()))
    }
}

/// Reads a whole number as people write it: `200000`, `200,000`, `200_000`, `200k`, `1.5M`, `4Ki`,
/// `1e6`, `2^24` or `0x1f`.
pub fn count<T: TryFrom<u128>>(text: &str) -> Result<T, String> {
    let value = whole(text.trim()).ok_or("write a whole number, such as 200000, 200k, 1e6 or 2^24")?;
    T::try_from(value).map_err(|_| format!("it does not fit in {} bits", 8 * size_of::<T>()))
}

fn whole(text: &str) -> Option<u128> {
    if let Some(hex) = text.strip_prefix("0x") {
        return u128::from_str_radix(hex, 16).ok();
    }
    if let Some((base, power)) = text.split_once('^') {
        return base.parse::<u128>().ok()?.checked_pow(power.parse().ok()?);
    }
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale = match unit {
        "" => 1,
        "k" | "K" => 1_000,
        "M" => 1_000_000,
        "G" => 1_000_000_000,
        "Ki" => 1 << 10,
        "Mi" => 1 << 20,
        "Gi" => 1 << 30,
        _ => 10u128.checked_pow(unit.strip_prefix(['e', 'E'])?.parse().ok()?)?,
    };
    let (integer, fraction) = number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
    // "1,5k" and "200.000" mean different numbers in different countries.
    if integer.split(',').skip(1).any(|group| group.len() != 3) || (scale == 1 && !fraction.is_empty()) {
        return None;
    }
    let digits: u128 = format!("{}{fraction}", integer.replace([',', '_'], "")).parse().ok()?;
    let (scaled, divisor) = (digits.checked_mul(scale)?, 10u128.checked_pow(fraction.len() as u32)?);
    (scaled % divisor == 0).then(|| scaled / divisor)
}

#[cfg(test)]
mod tests {
    use super::count;

    #[test]
    fn counts_read_as_people_write_them() {
        for text in ["200000", "200,000", "200_000", "200k", "0.2M", "2e5", " 200 k", "0x30d40"] {
            assert_eq!(count::<u32>(text), Ok(200_000), "{text}");
        }
        assert_eq!(count::<u32>("2^24"), Ok(1 << 24));
        assert_eq!(count::<u32>("4Ki"), Ok(4096));
        for text in ["", "-1", "1.5", "200.000", "1,5k", "1.0001k", "k", "1m", "1e99", "9^99", "5G"] {
            assert!(count::<u32>(text).is_err(), "{text}");
        }
    }
}
