//! A virtual panel, camera and fixture.
