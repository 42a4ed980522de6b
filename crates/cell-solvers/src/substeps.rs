//! A way that is taken whole if that works, and in ever smaller parts if not.

pub struct Substeps {
    /// In the smallest parts, of which the way has `finest`.
    done: u32,
    length: u32,
    finest: u32,
    regrows: bool,
    /// How often a part was halved.
    pub cutbacks: u32,
}

impl Substeps {
    /// `finest` is a power of two. If it `regrows`, parts that succeed are followed by longer ones.
    pub fn new(finest: u32, regrows: bool) -> Self {
        Self { done: 0, length: finest, finest, regrows, cutbacks: 0 }
    }

    pub fn is_finished(&self) -> bool {
        self.done == self.finest
    }

    /// The share of the way that has been taken.
    pub fn done(&self) -> f64 {
        f64::from(self.done) / f64::from(self.finest)
    }

    /// The share that the next part takes.
    pub fn length(&self) -> f64 {
        f64::from(self.length) / f64::from(self.finest)
    }

    /// The share that is taken after the next part.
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

    /// False if the next part is as short as can be.
    pub fn halve(&mut self) -> bool {
        let can = self.can_halve();
        if can {
            (self.length, self.cutbacks) = (self.length / 2, self.cutbacks + 1);
        }
        can
    }
}
