//! A load step that is taken whole if that works, and in ever smaller substeps if not.

pub struct Substeps {
    /// `done` and `length` count in the smallest substeps, of which the whole has `finest`.
    done: u32,
    length: u32,
    finest: u32,
    regrows: bool,
    /// How often a substep was halved.
    pub cutbacks: u32,
}

impl Substeps {
    /// `finest` is a power of two. If it `regrows`, substeps that succeed are followed by longer ones.
    pub fn new(finest: u32, regrows: bool) -> Self {
        Self { done: 0, length: finest, finest, regrows, cutbacks: 0 }
    }

    pub fn is_finished(&self) -> bool {
        self.done == self.finest
    }

    /// The share of the whole that has been taken.
    pub fn done(&self) -> f64 {
        f64::from(self.done) / f64::from(self.finest)
    }

    /// The share that the next substep takes.
    pub fn length(&self) -> f64 {
        f64::from(self.length) / f64::from(self.finest)
    }

    /// The share that has been taken after the next substep.
    pub fn end(&self) -> f64 {
        self.done() + self.length()
    }

    pub fn succeed(&mut self) {
        self.done += self.length;
        if self.regrows && (self.done / self.length).is_multiple_of(4) {
            self.length *= 2;
        }
    }

    pub fn can_halve(&self) -> bool {
        self.length > 1
    }

    /// Halves the next substep; false if it is as short as can be.
    pub fn halve(&mut self) -> bool {
        let can = self.can_halve();
        if can {
            (self.length, self.cutbacks) = (self.length / 2, self.cutbacks + 1);
        }
        can
    }
}
