//! What the laboratory works on comes from a file, or from a program that has it already.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use spectral_solver::Result;
use stress_fields::geometry::Geometry;
use stress_fields::geometry::conventions::Conventions;
use stress_fields::materials::config::MaterialConfig;
use stress_fields::yaml::Yaml;

use crate::invalid;

#[derive(Clone)]
pub enum Input<T> {
    File(PathBuf),
    Given(T),
}

impl<T> From<OsString> for Input<T> {
    fn from(path: OsString) -> Self {
        Self::File(path.into())
    }
}

impl<T> Input<T> {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

impl Input<Yaml> {
    /// A file may also be the name of a built-in metal.
    pub(crate) fn materials(&self) -> Result<(MaterialConfig, Yaml)> {
        match self {
            Self::File(path) => Ok(MaterialConfig::read_with_document(path)?),
            Self::Given(document) => {
                let config = MaterialConfig::parse(document);
                Ok((config.map_err(|problem| invalid("`materials`", problem))?, document.clone()))
            }
        }
    }
}

impl Input<Geometry> {
    /// The caller will need so many `bytes_per_voxel`, and a file too large for that is refused by its header.
    pub(crate) fn geometry(
        &self,
        array: Option<&str>,
        conventions: &Conventions,
        bytes_per_voxel: f64,
    ) -> Result<Geometry> {
        let mut geometry = match self {
            Self::File(path) => Geometry::read_within(path, array, conventions, bytes_per_voxel)?,
            Self::Given(_) if array.is_some() => {
                return Err(invalid("`array`", "the geometry is no file; drop it"));
            }
            Self::Given(geometry) => geometry.clone(),
        };
        geometry.apply(conventions, None)?;
        Ok(geometry)
    }
}
