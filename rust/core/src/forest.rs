//! Reads decision trees, by which the estimators judge how hard a row is.

use crate::runtime::error::require;
use crate::{Job, Result};

/// Rows that descend a tree side by side, so that their look-ups overlap.
const ABREAST: usize = 8;
const TILE: usize = 256;

/// The nodes of all trees, end to end. Children follow their parent, and a leaf is its own child.
pub struct Forest<'a> {
    pub roots: &'a [u32],
    pub feature: &'a [u32],
    pub cut: &'a [f32],
    /// At or below the cut, and above it.
    pub children: &'a [[u32; 2]],
}

impl Forest<'_> {
    /// Whether every descent ends, and stays within the arrays.
    fn is_sound(&self, dims: usize) -> bool {
        let nodes = self.children.len();
        let follow = |(node, pair): (usize, &[u32; 2])| {
            pair.iter().all(|&child| (node..nodes).contains(&(child as usize)))
        };
        [self.feature.len(), self.cut.len()] == [nodes; 2]
            && !self.roots.is_empty()
            && self.roots.iter().all(|&root| (root as usize) < nodes)
            && self.feature.iter().all(|&feature| (feature as usize) < dims)
            && self.children.iter().enumerate().all(follow)
    }

    /// The leaf that each row of `dims` features reaches in each tree, row by row.
    pub fn leaves(&self, features: &[f32], dims: usize, job: &Job) -> Result<Vec<u32>> {
        require(self.is_sound(dims), "the forest is damaged")?;
        let trees = self.roots.len();
        let mut leaves = vec![0; features.len() / dims * trees];
        job.for_chunks(&mut leaves, TILE * trees, |(): &mut (), offset, leaves| {
            let tile = &features[offset / trees * dims..][..leaves.len() / trees * dims];
            for (tree, &root) in self.roots.iter().enumerate() {
                for (rows, out) in
                    tile.chunks(ABREAST * dims).zip(leaves.chunks_mut(ABREAST * trees))
                {
                    let reached = self.descend(root, rows, dims);
                    out.chunks_mut(trees).zip(reached).for_each(|(row, leaf)| row[tree] = leaf);
                }
            }
            Ok(())
        })?;
        Ok(leaves)
    }

    fn descend(&self, root: u32, rows: &[f32], dims: usize) -> [u32; ABREAST] {
        let (mut nodes, mut moved) = ([root; ABREAST], true);
        while std::mem::take(&mut moved) {
            for (node, row) in nodes.iter_mut().zip(rows.chunks(dims)) {
                let at = *node as usize;
                *node =
                    self.children[at][usize::from(row[self.feature[at] as usize] > self.cut[at])];
                moved |= *node as usize != at;
            }
        }
        nodes
    }
}
