mod gauge;
mod instruments;
mod lots;
mod traces;
