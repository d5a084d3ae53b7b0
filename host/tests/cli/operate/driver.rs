//! The driver against a card that misbehaves in ways that the RTL does not.

use std::time::Duration;

use vhll::device::{Driver, Error};
use vhll::refmodel::Settings;
use vhll::refmodel::regmap::*;

use super::model::Model;
use super::scans::Packets;

/// The window is a seventh of the image, so it is paged.
fn driver() -> Driver<Model> {
    let mut model = Model::new(1024);
    model.feed(&Packets::default().scan("192.0.2.1", 0..1, 2000));
    Driver::new(model).unwrap()
}

#[test]
fn an_epoch_keeps_its_own_settings_and_stays_until_released() {
    let (mut driver, mut next) = (driver(), Settings::default());
    let expected = driver.transport().live.clone();
    next.seed = u32::MAX;
    assert_eq!((driver.settings().unwrap(), driver.frozen().unwrap()), (None, None));
    let bank = driver.swap(&next, 7 << 32).unwrap();
    assert_eq!((&bank.0, bank.1.closed), (&expected, 7 << 32));
    assert_eq!((driver.settings().unwrap(), driver.frozen().unwrap()), (Some(next), Some(bank)));
    assert!(matches!(driver.swap(&next, 8), Err(Error::Unreleased)));
    driver.release().unwrap();
    let (sketch, epoch) = driver.swap(&next, 9).unwrap();
    assert_eq!((sketch.settings(), sketch.counters.packets, epoch.number), (&next, 0, 1));
}

#[test]
fn what_is_not_our_core_is_refused_by_name() {
    for (offset, value, cause) in [
        (ID, 0x1fc0_0000, "no vhll core answers"),
        (ID, u32::MAX, "all ones"),
        (STATUS, u32::MAX, "all ones"),
        (ID, 0, "reads as zero"),
        (STATUS, 0, "reads as zeros"),
        (VERSION, 0x0002_0003, "version 2.3"),
        (VERSION, 0x0003_0001, "version 3.1, and this driver knows"),
        (PER_FLOW, 100, "a shape that cannot be"),
        (IMAGE_BYTES, 4, "does not suit its shape"),
    ] {
        let mut model = Model::new(1024);
        model.registers.insert(offset, value);
        let error = Driver::new(model).err().expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
    let mut later = Model::new(1024);
    later.registers.insert(VERSION, VERSION_VALUE + 1);
    assert!(Driver::new(later).is_ok());
}

#[test]
fn a_wait_ends_at_the_time_out() {
    let mut driver = driver();
    driver.set_timeout(Duration::from_secs(60));
    driver.transport().registers.insert(STATUS, FRESH);
    assert!(matches!(driver.swap(&Settings::default(), 1), Err(Error::Timeout(_))));
    assert_eq!(driver.transport().paused.as_secs(), 60);
}

#[test]
fn a_reset_is_reported_once() {
    let mut driver = driver();
    driver.swap(&Settings::default(), 1).unwrap();
    driver.transport().reset();
    assert!(matches!(driver.release(), Err(Error::Reset)));
    assert_eq!(driver.settings().unwrap(), None);
}

#[test]
fn zeros_from_failed_reads_pass_for_neither_a_bank_nor_a_release() {
    let mut driver = driver();
    driver.swap(&Settings::default(), 1).unwrap();
    driver.transport().frozen.fill(0);
    assert!(matches!(driver.frozen(), Err(Error::Damaged(_))));
    driver.transport().registers.insert(STATUS, 0);
    assert!(driver.release().unwrap_err().to_string().contains("reads as zeros"));
}

#[test]
fn a_damaged_bank_is_never_returned_and_never_released() {
    let mut driver = driver();
    let bank = driver.swap(&Settings::default(), 1).unwrap();
    driver.transport().frozen[5000] ^= 1;
    assert!(matches!(driver.frozen(), Err(Error::Damaged(_))));
    driver.transport().frozen[5000] ^= 1;
    assert_eq!(driver.frozen().unwrap(), Some(bank));
}
