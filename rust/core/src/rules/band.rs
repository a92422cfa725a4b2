//! Finds the rows whose rank some test point could move across a level.
//!
//! Each row has a least and a greatest rank over all test points. Those spans are summarized in
//! layers, so rows that are surely on one side of the level are passed over in bulk.

use std::ops::Range;

const FAN_OUT: usize = 16;

struct Layer {
    low: Vec<f32>,
    high: Vec<f32>,
}

impl Layer {
    #[inline]
    fn scan(&self, range: Range<usize>, level: f32, found: &mut (impl FnMut(usize) + ?Sized)) {
        let (low, high) = (&self.low[range.clone()], &self.high[range.clone()]);
        let holds = |(low, high): (&f32, &f32)| (*low <= level) & (level <= *high);
        for (index, (low, high)) in low.chunks(FAN_OUT).zip(high.chunks(FAN_OUT)).enumerate() {
            if low.iter().zip(high).fold(false, |any, span| any | holds(span)) {
                let hits = low.iter().zip(high).enumerate().filter(|(_, span)| holds(*span));
                hits.for_each(|(offset, _)| found(range.start + index * FAN_OUT + offset));
            }
        }
    }
}

pub(super) struct Band {
    layers: Vec<Layer>,
}

impl Band {
    /// A span in single precision, widened so that rounding cannot hide a row.
    pub fn widen([low, high]: [f64; 2]) -> [f32; 2] {
        [(low as f32).next_down(), (high as f32).next_up()]
    }

    pub fn new(spans: &[[f32; 2]]) -> Self {
        let (low, high) = spans.iter().map(|span| (span[0], span[1])).unzip();
        let mut layers = vec![Layer { low, high }];
        while let Some(last) = layers.last().filter(|last| last.low.len() > FAN_OUT) {
            let fold = |values: &[f32], pick: fn(f32, f32) -> f32| {
                values.chunks(FAN_OUT).map(|c| c.iter().copied().fold(c[0], pick)).collect()
            };
            layers.push(Layer { low: fold(&last.low, f32::min), high: fold(&last.high, f32::max) });
        }
        Self { layers }
    }

    /// Calls `found` on each index of `range` whose span holds `level`.
    #[inline]
    pub fn visit(&self, range: Range<usize>, level: f32, found: &mut impl FnMut(usize)) {
        if range.len() <= FAN_OUT {
            self.layers[0].scan(range, level, found);
        } else {
            self.visit_layer(0, range, level, found);
        }
    }

    fn visit_layer(
        &self,
        depth: usize,
        range: Range<usize>,
        level: f32,
        found: &mut dyn FnMut(usize),
    ) {
        let layer = &self.layers[depth];
        if range.len() <= FAN_OUT {
            return layer.scan(range, level, found);
        }
        let parents = range.start / FAN_OUT..range.end.div_ceil(FAN_OUT);
        self.visit_layer(depth + 1, parents, level, &mut |parent| {
            let children = range.start.max(parent * FAN_OUT)..range.end.min((parent + 1) * FAN_OUT);
            layer.scan(children, level, found);
        });
    }
}
