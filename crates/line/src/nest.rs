//! Following the fixture's presence switch, so that a test starts when a panel is seated.

/// Looks in a row that must agree. A switch bounces, and a hand takes this long to leave.
const STEADY_LOOKS: u32 = 8;

/// Where the serial of a panel that starts its own test comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnPanel {
    /// From a start, which may come before or after the panel.
    Scanned,
    /// Or, if no start is waiting, from the station's name and the time.
    Numbered,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Holding {
    Nothing,
    /// A panel that was seen to come, and has not been tested.
    New,
    /// One that was tested under this serial, or that came unseen.
    Used(Option<String>),
}

pub(crate) struct Nest {
    pub mode: OnPanel,
    pub holding: Holding,
    is_present: bool,
    steady_looks: u32,
}

impl Nest {
    pub fn new(mode: OnPanel) -> Self {
        Self { mode, holding: Holding::Used(None), is_present: true, steady_looks: 0 }
    }

    pub fn look(&mut self, is_present: bool) {
        let before = if is_present == self.is_present { self.steady_looks } else { 0 };
        (self.is_present, self.steady_looks) = (is_present, STEADY_LOOKS.min(before + 1));
        match (self.steady_looks == STEADY_LOOKS, is_present) {
            (true, false) => self.holding = Holding::Nothing,
            (true, true) if self.holding == Holding::Nothing => self.holding = Holding::New,
            _ => {}
        }
    }

    /// Whether the panel that is there may be tested under this serial. The last unit's must not get the next one's.
    pub fn has_unit(&self, serial: &str) -> bool {
        let is_unit = match &self.holding {
            Holding::Nothing => false,
            Holding::New => true,
            Holding::Used(tested) => {
                tested.as_ref().is_some_and(|tested| tested.eq_ignore_ascii_case(serial))
            }
        };
        is_unit && self.is_present && self.steady_looks == STEADY_LOOKS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_panel_that_came_into_an_empty_nest_is_new() {
        let mut nest = Nest::new(OnPanel::Scanned);
        let hold = |nest: &mut Nest, is_present, looks| (0..looks).for_each(|_| nest.look(is_present));
        hold(&mut nest, true, STEADY_LOOKS);
        assert!(!nest.has_unit("U1"));
        hold(&mut nest, false, STEADY_LOOKS);
        hold(&mut nest, true, STEADY_LOOKS - 1);
        assert!(!nest.has_unit("U1"));
        hold(&mut nest, true, 1);
        assert!(nest.has_unit("U1"));

        nest.holding = Holding::Used(Some("U1".into()));
        for _bounce in 0..3 {
            hold(&mut nest, false, STEADY_LOOKS - 1);
            assert!(!nest.has_unit("U1"));
            hold(&mut nest, true, STEADY_LOOKS);
            assert!(nest.has_unit("u1") && !nest.has_unit("U2"));
        }
    }
}
