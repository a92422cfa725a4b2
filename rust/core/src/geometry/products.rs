//! Exact squared distances between points with 16-bit coordinates, by an integer matrix product.
//!
//! Two coordinates share a word, as one instruction multiplies both and adds the products.

use pulp::Arch;

/// Centres, each in a vector lane, and the points that meet them in one pass.
pub(crate) const CENTRES: usize = 16;
pub(crate) const POINTS: usize = 6;

pub(crate) type Pair = [i16; 2];
pub(crate) type Distances = [[i32; CENTRES]; POINTS];

/// Some centres, coordinate by coordinate, and their squared norms.
#[derive(Clone, Default)]
pub(crate) struct Panel {
    pub pairs: Vec<[Pair; CENTRES]>,
    pub norms: [i32; CENTRES],
}

/// Some points in the same way. No squared norm may reach 2^29.
#[derive(Clone, Copy)]
pub(crate) struct Strip<'a> {
    pub pairs: &'a [[Pair; POINTS]],
    pub norms: &'a [i32; POINTS],
}

/// One instruction set's way to the distances.
pub(crate) trait Multiplier: Copy {
    fn distances(self, panel: &Panel, strip: Strip) -> Distances;

    /// Bit `CENTRES · point + centre` is set where that distance is at most its bound.
    fn within(self, distances: &Distances, bound: impl Fn(usize) -> [i32; CENTRES]) -> u128;
}

/// Work that takes a [`Multiplier`]. Its method must be `#[inline(always)]`.
pub(crate) trait WithMultiplier {
    type Output;
    fn run(self, multiplier: impl Multiplier) -> Self::Output;
}

pub(crate) fn multiply<W: WithMultiplier>(arch: Arch, work: W) -> W::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = match arch {
        Arch::V3(simd) => Some(simd),
        Arch::V4(widest) => Some(*widest),
        _ => None,
    } {
        return crate::runtime::simd::using(
            Arch::V3(simd),
            #[inline(always)]
            || work.run(simd),
        );
    }
    crate::runtime::simd::using(
        arch,
        #[inline(always)]
        || work.run(Portable),
    )
}

#[derive(Clone, Copy)]
struct Portable;

impl Multiplier for Portable {
    #[inline(always)]
    fn distances(self, panel: &Panel, strip: Strip) -> Distances {
        std::array::from_fn(|point| {
            let mut dots = [0; CENTRES];
            for (centres, points) in panel.pairs.iter().zip(strip.pairs) {
                let [x, y] = points[point].map(i32::from);
                for (dot, [a, b]) in dots.iter_mut().zip(centres) {
                    *dot += i32::from(*a) * x + i32::from(*b) * y;
                }
            }
            std::array::from_fn(|lane| panel.norms[lane] + strip.norms[point] - 2 * dots[lane])
        })
    }

    #[inline(always)]
    fn within(self, distances: &Distances, bound: impl Fn(usize) -> [i32; CENTRES]) -> u128 {
        let marks = |(point, distances): (usize, &[i32; CENTRES])| {
            let lanes = distances.iter().zip(bound(point)).enumerate();
            let marks: u32 = lanes.map(|(lane, (&d, bound))| u32::from(d <= bound) << lane).sum();
            u128::from(marks) << (CENTRES * point)
        };
        distances.iter().enumerate().map(marks).sum()
    }
}

#[cfg(target_arch = "x86_64")]
impl Multiplier for pulp::x86::V3 {
    #[inline(always)]
    fn distances(self, panel: &Panel, strip: Strip) -> Distances {
        use pulp::{cast, i16x16, i32x8};
        let mut dots = [[self.splat_i32x8(0); 2]; POINTS];
        for (centres, points) in panel.pairs.iter().zip(strip.pairs) {
            let halves: [i16x16; 2] = cast(*centres);
            for point in 0..POINTS {
                let own: i16x16 = cast(self.splat_i32x8(cast(points[point])));
                for half in 0..2 {
                    let products = self.multiply_wrapping_add_adjacent_i16x16(halves[half], own);
                    dots[point][half] = self.wrapping_add_i32x8(dots[point][half], products);
                }
            }
        }
        let norms: [i32x8; 2] = cast(panel.norms);
        for (dots, &norm) in dots.iter_mut().zip(strip.norms) {
            for (dot, own) in dots.iter_mut().zip(norms) {
                let both = self.wrapping_add_i32x8(own, self.splat_i32x8(norm));
                *dot = self.wrapping_sub_i32x8(both, self.wrapping_add_i32x8(*dot, *dot));
            }
        }
        cast(dots)
    }

    #[inline(always)]
    fn within(self, distances: &Distances, bound: impl Fn(usize) -> [i32; CENTRES]) -> u128 {
        use pulp::{cast, i32x8};
        let mut beyond = 0;
        for (point, distances) in distances.iter().enumerate() {
            let (distances, bounds): ([i32x8; 2], [i32x8; 2]) =
                (cast(*distances), cast(bound(point)));
            for half in 0..2 {
                let signs = cast(self.wrapping_sub_i32x8(bounds[half], distances[half]));
                beyond |=
                    (self.avx._mm256_movemask_ps(signs) as u128) << (CENTRES * point + 8 * half);
            }
        }
        beyond ^ ((1 << (CENTRES * POINTS)) - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Once<'a>(&'a Panel, Strip<'a>, i32);

    impl WithMultiplier for Once<'_> {
        type Output = (Distances, u128);

        #[inline(always)]
        fn run(self, multiplier: impl Multiplier) -> Self::Output {
            let distances = multiplier.distances(self.0, self.1);
            (distances, multiplier.within(&distances, |_| [self.2; CENTRES]))
        }
    }

    #[test]
    fn every_instruction_set_gives_the_plain_distances() {
        for pairs in [1, 2, 7, 50] {
            let value =
                |point: usize, dim: usize| ((point * 7919 + dim * dim * 31) % 4001) as i16 - 2000;
            let pair =
                |point: usize, pair: usize| [value(point, 2 * pair), value(point, 2 * pair + 1)];
            let square = |a: usize, b: Option<usize>| -> i32 {
                (0..2 * pairs)
                    .map(|dim| i32::from(value(a, dim) - b.map_or(0, |b| value(b, dim))).pow(2))
                    .sum()
            };
            let panel = Panel {
                pairs: (0..pairs).map(|p| std::array::from_fn(|centre| pair(centre, p))).collect(),
                norms: std::array::from_fn(|centre| square(centre, None)),
            };
            let points: Vec<_> =
                (0..pairs).map(|p| std::array::from_fn(|point| pair(13 + point, p))).collect();
            let strip = Strip {
                pairs: &points,
                norms: &std::array::from_fn(|point| square(13 + point, None)),
            };
            let bound = square(3, Some(15));
            for (_, arch) in crate::geometry::instruction_sets() {
                let (distances, marks) = multiply(arch, Once(&panel, strip, bound));
                for (index, &distance) in distances.as_flattened().iter().enumerate() {
                    assert_eq!(distance, square(index % CENTRES, Some(13 + index / CENTRES)));
                    assert_eq!(marks >> index & 1 == 1, distance <= bound);
                }
            }
        }
    }
}
