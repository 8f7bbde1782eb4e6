//! The files of a run: its configuration, journal, log and result.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use super::lines::Lines;
use super::lock::{LOCK, Lock};
use super::writer::line_of;
use super::{Entry, Event, FORMAT, Header, Journal, Reader, Sample, Survey, Writer};
use crate::problem::goal::Goal;
use crate::{Config, Error, Log, Outcome, Problem, Result, text};

const CONFIG: &str = "config.toml";
pub(crate) const HISTORY: &str = "history.json";
const JOURNAL: &str = "samples.jsonl";
const LOG: &str = "run.log";
const RESULT: &str = "result.json";

/// The folder of a run, finished or not.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RunFolder(PathBuf);

impl RunFolder {
    /// Refuses a path that holds no run.
    pub fn open(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        if path.join(JOURNAL).is_file() {
            return Ok(Self(path));
        } else if path.join(LOCK).exists() {
            return Err(Error::Refused(format!(
                "{} has no {JOURNAL}, so its run ended before the first sample; run it again",
                path.display()
            )));
        }
        Err(Error::Refused(format!("{} is not a run folder: it has no {JOURNAL}", path.display())))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The journal as it stands. It may be read while the run goes on.
    pub fn journal(&self) -> Result<Journal> {
        Journal::read(&self.0.join(JOURNAL))
    }

    /// The configuration that the run last used, overrides included.
    pub fn config(&self) -> Result<Config> {
        let (_, header) = Lines::open(&self.0.join(JOURNAL), u64::MAX)?;
        let found =
            header.folders.iter().map(|folder| self.0.join(folder)).find(|folder| folder.is_dir());
        // A program may have built a larger configuration than a person may write.
        let config = Config::load_at_most(&self.0.join(CONFIG), crate::limits::FILE_BYTES)?;
        Ok(config.with_folder(found.unwrap_or_else(|| self.0.clone())))
    }

    /// The result, unless the run is still going or was killed.
    pub fn outcome(&self) -> Result<Option<Outcome>> {
        let path = self.0.join(RESULT);
        if !path.exists() {
            return Ok(None);
        }
        serde_json::from_str(&text::read(&path)?)
            .map_err(|cause| Error::Refused(format!("{} is damaged: {cause}", path.display())))
    }

    /// Whether a process is carrying the run out at this moment.
    pub fn is_running(&self) -> bool {
        Lock::is_taken(&self.0)
    }

    /// Takes the last sample back, so that a resumed run asks for it again. Its line stays in the
    /// journal, marked as withdrawn.
    pub fn retract_last_sample(&self) -> Result<Sample> {
        let (mut writer, survey) = self.reopen()?;
        let last = survey
            .last_sample
            .ok_or_else(|| Error::Refused("the run has no sample to take back".to_owned()))?;
        self.forget_outcome()?;
        writer.append(&Entry::Event(Event::Retract))?;
        writer.sync()?;
        Ok(last)
    }

    /// The outputs that the run's objective, limits and conditions mention, if it has such and can be read.
    #[doc(hidden)]
    pub fn needed_outputs(&self) -> Option<Vec<String>> {
        let config = self.config().ok()?;
        let conditions = config.get("problem.conditions").into_iter();
        let conditions =
            conditions.flat_map(|it| it.as_array().map_or(std::slice::from_ref(it), |all| all));
        let conditions = Vec::from_iter(conditions.filter_map(|it| Some(it.as_str()?.to_owned())));
        Some(Goal::new(self.reader().ok()?.header.goal?).ok()?.under(&conditions).ok()?.needed)
    }

    /// How many constraints the run named when it began, if any.
    pub(crate) fn named_constraints(&self) -> Option<usize> {
        let (_, header) = Lines::open(&self.0.join(JOURNAL), u64::MAX).ok()?;
        Some(header.constraint_names.len()).filter(|&count| count > 0)
    }

    pub(crate) fn reader(&self) -> Result<Reader> {
        Reader::open(&self.0.join(JOURNAL))
    }

    pub(crate) fn create(
        path: &Path,
        config: &Config,
        problem: &Problem,
        save_history: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<(Self, Writer)> {
        let folder = Self(path.to_owned());
        folder.check_vacant()?;
        fs::create_dir_all(path).map_err(|cause| Error::io("create", path, cause))?;
        let lock = Lock::take(path)?;
        // Another process may have come first.
        folder.check_vacant()?;
        let header = Header {
            format: FORMAT,
            szoqq: env!("CARGO_PKG_VERSION").to_owned(),
            variable_names: problem.variable_names.clone(),
            constraint_names: problem.constraint_names.clone(),
            maximize: problem.maximize,
            goal: problem.goal.as_ref().map(|goal| goal.statement.clone()),
            folders: folder
                .ways_to(config.folder())
                .map_err(|cause| Error::io("find", config.folder(), cause))?,
        };
        let journal = path.join(JOURNAL);
        let header = line_of(&header).map_err(|cause| Error::io("write", &journal, cause))?;
        // The journal comes last, so that a folder that has one can be resumed.
        folder.save_config(config)?;
        folder.forget(HISTORY)?;
        save_history(&folder)?;
        folder.replace(JOURNAL, &header)?;
        // Makes the new names durable. Not every system can open a folder.
        let _ = File::open(path).and_then(|folder| folder.sync_all());
        Ok((folder, Writer::open(&journal, header.len() as u64, lock)?))
    }

    fn check_vacant(&self) -> Result<()> {
        let holds = |name: &str| self.0.join(name).exists();
        // Beside a lock and no journal, a configuration is from a run that was killed as it began.
        let blocks =
            |name: &&str| holds(name) && !([CONFIG, HISTORY].contains(name) && holds(LOCK));
        let Some(name) = [JOURNAL, RESULT, CONFIG, HISTORY].into_iter().find(blocks) else {
            return Ok(());
        };
        let advice = if name == JOURNAL { "resume that run, or choose" } else { "choose" };
        let path = self.0.display();
        Err(Error::Refused(format!("{path} already holds {name}; {advice} another folder")))
    }

    pub(crate) fn reopen(&self) -> Result<(Writer, Survey)> {
        let (lock, path) = (Lock::take(&self.0)?, self.0.join(JOURNAL));
        let survey = Survey::of(Reader::open(&path)?)?;
        Ok((Writer::open(&path, survey.reader.length, lock)?, survey))
    }

    pub(crate) fn attach(&self, log: &Log) -> Result<()> {
        let path = self.0.join(LOG);
        let file = OpenOptions::new().append(true).create(true).open(&path);
        log.send_to(file.map_err(|cause| Error::io("open", &path, cause))?);
        Ok(())
    }

    pub(crate) fn save_config(&self, config: &Config) -> Result<()> {
        self.replace(CONFIG, config.table().to_string())
    }

    pub(crate) fn save_outcome(&self, outcome: &Outcome) -> Result<()> {
        let json = serde_json::to_string_pretty(outcome);
        self.replace(
            RESULT,
            json.map_err(|cause| Error::io("write", &self.0.join(RESULT), cause))? + "\n",
        )
    }

    /// Removes a result that further samples are about to outdate.
    pub(crate) fn forget_outcome(&self) -> Result<()> {
        self.forget(RESULT)
    }

    fn forget(&self, name: &str) -> Result<()> {
        let path = self.0.join(name);
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(Error::io("remove", &path, cause))
            }
            _ => Ok(()),
        }
    }

    /// Writes a file whole or not at all.
    pub(crate) fn replace(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        let (path, draft) = (self.0.join(name), self.0.join(format!(".{name}.new")));
        let written = File::create(&draft).and_then(|mut file| {
            file.write_all(content.as_ref())?;
            file.sync_data()?;
            fs::rename(&draft, &path)
        });
        written.map_err(|cause| {
            let _ = fs::remove_file(&draft);
            Error::io("write", &path, cause)
        })
    }

    /// The path of `target` from the root and from this folder, as far as JSON can hold them.
    fn ways_to(&self, target: &Path) -> io::Result<Vec<PathBuf>> {
        let (here, target) = (self.0.canonicalize()?, target.canonicalize()?);
        let shared = here.components().zip(target.components()).take_while(|(a, b)| a == b).count();
        let up = here.components().skip(shared).map(|_| Component::ParentDir);
        let relative: PathBuf = up.chain(target.components().skip(shared)).collect();
        Ok([target, relative].into_iter().filter(|path| path.to_str().is_some()).collect())
    }
}
