//! A result that a device has been asked for. Whatever is asked for together takes one wait, and another
//! thread may do the waiting while the run goes on.

/// A device failed or cannot hold the grid. The text is meant for the user.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

#[must_use]
pub struct Later<T>(Box<dyn FnOnce() -> Result<T, Error> + Send>);

impl<T: Send + 'static> Later<T> {
    pub fn new(fetch: impl FnOnce() -> Result<T, Error> + Send + 'static) -> Self {
        Self(Box::new(fetch))
    }

    pub fn ready(value: T) -> Self {
        Self::new(|| Ok(value))
    }

    pub fn wait(self) -> Result<T, Error> {
        self.0()
    }

    pub fn map<U: Send + 'static>(self, change: impl FnOnce(T) -> U + Send + 'static) -> Later<U> {
        Later::new(|| self.wait().map(change))
    }

    /// Adds `parts` to `whole`, in their order.
    pub fn fold<P: Send + 'static>(
        parts: Vec<Later<P>>,
        mut whole: T,
        add: impl Fn(&mut T, P) + Send + 'static,
    ) -> Self {
        Self::new(move || {
            for part in parts {
                add(&mut whole, part.wait()?);
            }
            Ok(whole)
        })
    }
}

impl<T: Default + Send + 'static> Default for Later<T> {
    fn default() -> Self {
        Self::ready(T::default())
    }
}
