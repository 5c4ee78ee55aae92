//! Reads numbers from captured bytes. Whatever lies past the end is `None`.

use tsndiag_model::Mac;

pub(crate) trait Octets {
    fn array<const N: usize>(&self, at: usize) -> Option<[u8; N]>;

    fn byte(&self, at: usize) -> Option<u8> {
        self.array(at).map(u8::from_be_bytes)
    }

    fn be16(&self, at: usize) -> Option<u16> {
        self.array(at).map(u16::from_be_bytes)
    }

    fn be32(&self, at: usize) -> Option<u32> {
        self.array(at).map(u32::from_be_bytes)
    }

    fn be64(&self, at: usize) -> Option<u64> {
        self.array(at).map(u64::from_be_bytes)
    }

    fn le16(&self, at: usize) -> Option<u16> {
        self.array(at).map(u16::from_le_bytes)
    }

    fn le32(&self, at: usize) -> Option<u32> {
        self.array(at).map(u32::from_le_bytes)
    }

    fn le64(&self, at: usize) -> Option<u64> {
        self.array(at).map(u64::from_le_bytes)
    }

    fn mac(&self, at: usize) -> Option<Mac> {
        self.array(at).map(Mac)
    }
}

impl Octets for [u8] {
    #[inline]
    fn array<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.get(at..)?.first_chunk().copied()
    }
}
