//! The output of one cell at several times, in the format that its name asks for.

use std::path::{Path, PathBuf};

use crate::data_file::{DataWriter, Existing, Header};
use crate::output::PendingFile;
use crate::{Error, Result, Sample, vti_writer};

enum Format {
    Hdf5(Box<DataWriter>),
    /// The last time alone.
    Vti(Option<PendingFile>),
    /// ParaView's index of a `.vti` for each time.
    Pvd(PendingFile),
}

pub struct SeriesOutput {
    format: Format,
    path: PathBuf,
    header: Header,
    origin: [f64; 3],
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl SeriesOutput {
    /// An output that cannot be resumed.
    pub fn create(path: &Path, header: &Header, origin: [f64; 3], replace: bool) -> Result<Self> {
        let format = match ending(path).as_str() {
            "h5" | "hdf5" => Format::Hdf5(DataWriter::create(path, header, replace)?.into()),
            "vti" => Format::Vti(Some(PendingFile::new(path, replace)?)),
            "pvd" => Format::Pvd(PendingFile::new(path, replace)?),
            _ => {
                return Err(Error::content(
                    path,
                    "the output's name must end in .h5 or .vti, or for a series in .pvd",
                ));
            }
        };
        Ok(Self { format, path: path.into(), header: header.clone(), origin })
    }

    /// One that can; `None` if it is to be resumed, but is complete.
    pub fn open(
        path: &Path,
        header: &Header,
        origin: [f64; 3],
        existing: Existing,
    ) -> Result<Option<Self>> {
        let around = |writer: DataWriter| Self {
            format: Format::Hdf5(writer.into()),
            path: path.into(),
            header: header.clone(),
            origin,
        };
        let output = match ending(path).as_str() {
            "h5" | "hdf5" => DataWriter::resumable(path, header, existing)?.map(around),
            _ => Some(Self::create(path, header, origin, existing == Existing::Replace)?),
        };
        match output {
            Some(output @ Self { format: Format::Pvd(_), .. })
                if existing == Existing::Refuse && output.holds(1) =>
            {
                Err(Error::content(
                    &output.frame_path(0),
                    "an unfinished run left this; pass `resume` to go on, or `force` to start again",
                ))
            }
            _ => Ok(output),
        }
    }

    /// Relative to the index.
    fn frame_name(&self, index: usize) -> String {
        format!(
            "{}.frames/{:04}.vti",
            self.path.file_stem().unwrap_or_default().to_string_lossy(),
            index + 1
        )
    }

    fn frame_path(&self, index: usize) -> PathBuf {
        self.path.with_file_name(self.frame_name(index))
    }

    /// Whether it has all that it needs of the first `count` samples.
    pub fn holds(&self, count: usize) -> bool {
        match &self.format {
            Format::Hdf5(writer) => writer.written() >= count,
            Format::Vti(_) => count < self.header.samples,
            Format::Pvd(_) => (0..count).all(|index| self.frame_path(index).is_file()),
        }
    }

    pub fn wants(&self, index: usize) -> bool {
        matches!(self.format, Format::Pvd(_)) || !self.holds(index + 1)
    }

    pub fn keeps_only_the_last(&self) -> bool {
        matches!(self.format, Format::Vti(_))
    }

    pub fn write(&mut self, index: usize, sample: &Sample) -> Result<()> {
        let file = match &mut self.format {
            Format::Hdf5(writer) => return writer.append(sample),
            Format::Vti(file) => file.take(),
            Format::Pvd(_) => Some(PendingFile::new(&self.frame_path(index), true)?),
        };
        file.map_or(Ok(()), |file| vti_writer::write(file, &self.header, self.origin, sample))
    }

    /// After this, a killed process loses none of the samples so far.
    pub fn flush(&mut self) -> Result<()> {
        if let Format::Hdf5(writer) = &mut self.format { writer.flush() } else { Ok(()) }
    }

    /// Ends with the samples of these `times`. If they are not all, `stopped` says why.
    pub fn finish(self, times: &[f64], stopped: Option<&str>) -> Result<()> {
        let entry = |(index, time): (usize, &f64)| {
            format!(
                "    <DataSet timestep=\"{time}\" file=\"{}\"/>\n",
                quick_xml::escape::escape(self.frame_name(index))
            )
        };
        let entries: String = times.iter().enumerate().map(entry).collect();
        match (self.format, stopped) {
            (Format::Hdf5(writer), None) => writer.finish(),
            (Format::Hdf5(writer), Some(reason)) => writer.finish_early(reason),
            (Format::Pvd(index), _) if !times.is_empty() => index.write(|out| {
                let opening = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n  <Collection>";
                writeln!(out, "{opening}\n{entries}  </Collection>\n</VTKFile>")
            }),
            (Format::Pvd(_) | Format::Vti(_), _) => Ok(()),
        }
    }
}
