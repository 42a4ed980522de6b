//! The numbers of a list of variables. The caller owns them, and a law takes them by their names.

#[derive(Clone, Default)]
pub struct Values<T> {
    /// Those of all variables, in the order of their declaration.
    pub all: Vec<T>,
    lengths: Vec<usize>,
}

impl<T: Copy> Values<T> {
    /// For variables with so many values each, all of which start as `fill`.
    pub fn new(lengths: &[usize], fill: T) -> Self {
        Self { all: vec![fill; lengths.iter().sum()], lengths: lengths.into() }
    }

    /// The values of each of the first `N` variables.
    #[inline(always)]
    pub fn split<const N: usize>(&self) -> [&[T]; N] {
        let (mut parts, mut rest) = ([&self.all[..0]; N], &self.all[..]);
        for (part, &length) in parts.iter_mut().zip(&self.lengths[..N]) {
            (*part, rest) = rest.split_at(length);
        }
        parts
    }

    #[inline(always)]
    pub fn split_mut<const N: usize>(&mut self) -> [&mut [T]; N] {
        let (mut parts, mut rest): ([&mut [T]; N], _) =
            (std::array::from_fn(|_| Default::default()), &mut self.all[..]);
        for (part, &length) in parts.iter_mut().zip(&self.lengths[..N]) {
            (*part, rest) = rest.split_at_mut(length);
        }
        parts
    }
}

/// Declares variables, together with a struct that has a field for each. `declared` lists them for a
/// [`Declaration`](crate::Declaration), and `of` and `of_mut` take their [`Values`] apart.
///
/// `Name: Base { its fields } + { more }` puts more after those of a base, whose code then serves both.
macro_rules! variables {
    ($(#[$about:meta])* $name:ident { $($field:ident: $variable:expr),* $(,)? }) => {
        variables!(@define $(#[$about])* $name, [$($field)*], vec![$($variable),*]);
    };
    ($name:ident: $module:ident::$base:ident { $($first:ident),* } + { $($field:ident: $variable:expr),* $(,)? }) => {
        variables!(@define $name, [$($first)* $($field)*], [$module::$base::declared(), vec![$($variable),*]].concat());
    };
    (@define $(#[$about:meta])* $name:ident, [$($field:ident)*], $declared:expr) => {
        $(#[$about])*
        pub struct $name<V> {
            $(pub $field: V,)*
        }

        impl $name<()> {
            pub fn declared() -> Vec<$crate::Variable> {
                $declared
            }

            #[inline(always)]
            pub fn of<T: Copy>(values: &$crate::Values<T>) -> $name<&[T]> {
                let [$($field),*] = values.split();
                $name { $($field),* }
            }

            #[inline(always)]
            pub fn of_mut<T: Copy>(values: &mut $crate::Values<T>) -> $name<&mut [T]> {
                let [$($field),*] = values.split_mut();
                $name { $($field),* }
            }
        }
    };
}
pub(crate) use variables;
