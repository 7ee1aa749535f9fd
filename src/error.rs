//! The one error type.

/// Why a call failed. The message names the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// An option, an argument or a file's content is wrong.
    #[error("{0}")]
    InvalidInput(String),
    /// The call is not possible in the finder's present state.
    #[error("{0}")]
    CallOrder(String),
    /// The metric data do not cover the horizon.
    #[error("{0}")]
    MissingData(String),
    /// The system refused to write, to read back, or to start threads.
    #[error("{0}")]
    System(String),
    /// The observer stopped the work. The same call goes on with it.
    #[error("{0}")]
    Cancelled(String),
}

/// The result of every fallible call.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Puts the place where the error arose in front of its message.
    pub(crate) fn within(mut self, place: impl std::fmt::Display) -> Self {
        let (Self::InvalidInput(message)
        | Self::CallOrder(message)
        | Self::MissingData(message)
        | Self::System(message)
        | Self::Cancelled(message)) = &mut self;
        *message = format!("{}: {message}", one_line(&place.to_string()));
        self
    }
}

/// Text from a user's file or its name, without the control characters that a terminal or a log would obey.
pub(crate) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub(crate) fn describe_panic(panic: &dyn std::any::Any) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    format!("internal error: {}", text.unwrap_or("no message"))
}

/// Builds an [`Error::InvalidInput`] from format arguments.
macro_rules! invalid {
    ($($message:tt)*) => { $crate::error::Error::InvalidInput($crate::error::one_line(&format!($($message)*))) };
}

/// Returns an [`Error::InvalidInput`] unless the condition holds. A comparison with NaN fails it.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::invalid!($($message)*));
        }
    };
}

pub(crate) use {invalid, require};
