//! Shapes, field lists and flows, as people write them.

use vhll_refmodel::{Key, Select, Shape, regmap};

#[test]
fn flows_read_back_as_they_print() {
    for (fields, room, typed, printed) in [
        ("src", 32, "::ffff:10.0.0.1", "10.0.0.1"),
        ("src", 144, "2001:DB8:0::1", "2001:db8::1"),
        ("dst/24/64", 144, "10.1.2.3", "10.1.2.0/24"),
        ("dst/24/64", 144, "2001:db8::9", "2001:db8::/64"),
        ("dport,dst", 144, "::1 443", "[::1]:443"),
        ("src,dst", 64, "1.1.1.1, 2.2.2.2", "1.1.1.1,2.2.2.2"),
        ("src,dst,sport,dport,proto", 296, "[::1]:1,[::2]:2,udp", "[::1]:1,[::2]:2,17"),
    ] {
        let select: Select = fields.parse().unwrap();
        let key = select.parse_key(typed, room).unwrap();
        assert_eq!(select.format_key(&key, room), printed);
        assert_eq!(select.parse_key(printed, room), Ok(key));
    }
    assert_eq!("src".parse::<Select>().unwrap().parse_key("0.0.1.2", 32), Ok(Key::from(258)));
}

#[test]
fn wrong_text_is_refused_with_its_cause() {
    for (fields, cause) in [
        ("host", "not a packet field"),
        ("src,src", "twice"),
        ("src/33", "bad prefix"),
        ("dport/8", "only src and dst"),
    ] {
        assert!(fields.parse::<Select>().unwrap_err().to_string().contains(cause), "{fields}");
    }
    let select: Select = "src/24,dport".parse().unwrap();
    for (flow, cause) in [
        ("10.0.0.1", "dport is missing"),
        ("10.0.0.0/16,1", "/24"),
        ("::1,1", "144 key bits"),
        ("1.2.3.4,70000", "not a port"),
    ] {
        assert!(select.parse_key(flow, 48).unwrap_err().to_string().contains(cause), "{flow}");
    }
}

#[test]
fn a_bad_shape_is_refused_with_the_nearest_good_one() {
    for ([m, k, s, b], nearest) in [
        ([200_000, 500, 64, 32], 512),
        ([200_000, 0, 64, 32], 16),
        ([200_000, u32::MAX, 64, 32], 4096),
        ([512, 512, 64, 32], 1024),
        ([u32::MAX, 512, 64, 32], 1 << 24),
        ([200_000, 512, 0, 32], 16),
        ([200_000, 512, 64, 33], 40),
    ] {
        let error = Shape::new(m, k, s, b).unwrap_err().to_string();
        assert!(error.ends_with(&format!("the nearest is {nearest}")), "{error}");
    }
    assert_eq!(Shape::new(200_000, 512, 8192, 144), Ok(Shape::default()));
    assert_eq!((Shape::default().registers(), Shape::default().memory_bits()), (199_680, 2_309_120));
}

#[test]
fn registers_do_not_overlap() {
    assert!(regmap::registers().windows(2).all(|pair| pair[0].offset + 4 <= pair[1].offset));
}
