//! Numbers as binary files store them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Any byte but 0 is 1.
    Boolean,
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub struct Number {
    class: Class,
    /// In bytes.
    pub width: usize,
    big_endian: bool,
}

impl Number {
    /// `None` if there are no such numbers.
    pub fn new(class: Class, width: usize, big_endian: bool) -> Option<Self> {
        ([2, 4, 8].contains(&width) || (width == 1 && class != Class::Float)).then_some(Self {
            class,
            width,
            big_endian,
        })
    }

    /// By a name such as `uint8` or `Float32`.
    pub fn named(name: &str, big_endian: bool) -> Option<Self> {
        let name = name.to_lowercase();
        let classes = [("uint", Class::Unsigned), ("int", Class::Signed), ("float", Class::Float)];
        let (bits, class) = classes
            .into_iter()
            .find_map(|(start, class)| Some((name.strip_prefix(start)?, class)))?;
        Self::new(class, bits.parse::<usize>().ok().filter(|bits| bits % 8 == 0)? / 8, big_endian)
    }

    /// The bits of one that has just these bytes.
    #[inline]
    pub fn bits(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }

    pub fn values(self, bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> {
        bytes.chunks_exact(self.width).map(move |bytes| {
            let (bits, unused) = (self.bits(bytes), 64 - 8 * self.width);
            match (self.class, self.width) {
                (Class::Boolean, _) => f64::from(bits != 0),
                (Class::Unsigned, _) => bits as f64,
                (Class::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
                (Class::Float, 2) => half::f16::from_bits(bits as u16).into(),
                (Class::Float, 4) => f32::from_bits(bits as u32).into(),
                (Class::Float, _) => f64::from_bits(bits),
            }
        })
    }
}
