//! A unit under the camera: its frames, and the truth about it.

use std::sync::{Arc, OnceLock};

use panelsight_model::{
    Channel, Defect, Frame, FrameError, Measurements, MeasuringPlan, MeterReading, PanelGeometry, Pattern,
    PointMm,
};

use crate::{
    Camera, Mishap, Panel, Rig, Screen, SettingError, Simulator, Unit,
    camera::{Blur, FIRST_PICTURE, Image, Layers, Tracer, View},
    panel::{Glass, nine_points},
    seed::Seed,
    simulator::Prepared,
};

const METER_FIELD_MM: f64 = 10.0;
/// On a small panel one would choose a smaller spot, which fits around each of the nine points.
const MAX_METER_FIELD_SHARE: f64 = 0.25;

/// One unit under the camera. Its first frame takes longest, and threads may share it.
pub struct Scene {
    simulator: Simulator,
    mishap: Option<Mishap>,
    /// The rig's camera and its blurs, as the mishap leaves them.
    camera: Camera,
    blurs: Arc<[Blur; 3]>,
    glass: Glass,
    /// Where the unit was laid, and where it lies if it slips.
    places: [Place; 2],
    seed: Seed,
}

struct Place {
    view: View,
    image: OnceLock<Image>,
}

impl Scene {
    /// `standing` is the rig's camera, or that camera after it has been moved.
    pub(crate) fn new(simulator: Simulator, unit: &Unit, standing: &Camera) -> Result<Self, SettingError> {
        let Prepared { rig: Rig { panel, camera, seed }, blurs, .. } = &*simulator.prepared;
        unit.check(simulator.rig())?;
        let upset = unit.mishap.map_or_else(|| standing.clone(), |mishap| mishap.upset(standing));
        let seed = Seed(*seed).branch("unit").nth(unit.seed);
        let slip_px = match unit.mishap {
            Some(Mishap::Moved { offset_px, .. }) => offset_px,
            _ => [0.0; 2],
        };
        let place = |offset_px| Place {
            view: View::new(&upset.shifted(offset_px), &panel.geometry, seed.branch("placement")),
            image: OnceLock::new(),
        };
        Ok(Self {
            mishap: unit.mishap,
            blurs: if upset.lens == camera.lens && upset.scale == camera.scale {
                blurs.clone()
            } else {
                Blur::of_each_colour(&upset, panel)
            },
            glass: Glass::new(panel, unit, seed),
            places: [[0.0; 2], slip_px].map(place),
            camera: upset,
            seed,
            simulator,
        })
    }

    /// [`Simulator::plan`], with the exposures that the unit's mishap gives.
    pub fn plan(&self) -> Vec<(Pattern, f64)> {
        let mut plan = self.simulator.plan();
        if let Some(Mishap::Exposure { times }) = self.mishap {
            plan.iter_mut().for_each(|(_, exposure_us)| *exposure_us = (*exposure_us * times).ceil());
        }
        plan
    }

    /// The frames of [`Self::plan`].
    pub fn frames(&self) -> Vec<Frame> {
        self.take(self.plan())
    }

    pub(crate) fn take(&self, plan: Vec<(Pattern, f64)>) -> Vec<Frame> {
        let frames = plan.into_iter().map(|(pattern, exposure_us)| self.frame(pattern, exposure_us));
        frames.collect::<Result<_, _>>().expect("a checked rig's own exposures are possible")
    }

    /// A frame of one pattern. It is the same each time.
    pub fn frame(&self, pattern: Pattern, exposure_us: f64) -> Result<Frame, FrameError> {
        self.photograph(&pattern.into(), pattern, exposure_us, 0)
    }

    /// A frame that is labelled `label`, of whatever is on `screen`. Each `shot` has noise of its own.
    pub fn photograph(
        &self,
        screen: &Screen,
        label: Pattern,
        exposure_us: f64,
        shot: u64,
    ) -> Result<Frame, FrameError> {
        let (Prepared { chip, white, pictures, .. }, camera) = (&*self.simulator.prepared, &self.camera);
        let seed = self.seed.branch(&label.to_string()).nth(exposure_us.to_bits()).nth(shot);
        let shot = (label, exposure_us);
        let screen = match self.mishap {
            Some(Mishap::WrongPattern { asked, shown }) if asked == label => &shown.into(),
            _ => screen,
        };
        match screen.pattern {
            Pattern::Dark => return chip.expose(camera, shot, seed, |_, _| 0.0),
            Pattern::Flat => return chip.expose(camera, shot, seed, |_, colour| white[colour]),
            _ => {}
        }
        let place = &self.places[usize::from(self.has_slipped(label))];
        let tracer = Tracer::new(camera, &self.blurs, &self.glass, &place.view, *white);
        // Not `get_or_init`: a thread of the pool that waits in there can be handed a job that calls it again.
        if place.image.get().is_none() {
            _ = place.image.set(tracer.image(pictures));
        }
        let (image, (amounts, changes), glare) =
            (place.image.wait(), self.in_layers(screen), camera.lens.glare as f32);
        let sum =
            |layers: &Layers| layers.iter().zip(amounts).map(|(light, amount)| light * amount).sum::<f32>();
        let means = image.means.each_ref().map(sum);
        let veil = [0, 1, 2].map(|i| glare * means[i] + camera.stray_light as f32 * white[i]);
        let drawn = changes.map(|changes| tracer.change(&changes)).unwrap_or_default();
        let frame = chip.expose(camera, shot, seed, |sample, colour| {
            let direct = sum(&image.samples[sample]) + drawn.get(sample).unwrap_or(&0.0);
            (1.0 - glare) * direct
                + veil[colour]
                + self.lamp(sample) * white[colour]
                + self.bezel(place, sample, colour) * means[colour]
        })?;
        match self.mishap {
            Some(Mishap::LostPacket { pattern, samples: lost }) if pattern == label => {
                let (size, mut samples) = (frame.size(), frame.into_samples());
                let middle = samples.len() / 2;
                samples.copy_within(middle + (lost as usize).min(middle).., middle);
                Frame::new(label, exposure_us, camera.format(), size, samples)
            }
            _ => Ok(frame),
        }
    }

    /// The light of a mirrored lamp at a sample, as a share of white.
    fn lamp(&self, sample: usize) -> f32 {
        /// In half diagonals of the frame.
        const PLACE: [f64; 2] = [0.15, -0.1];
        const RADIUS: f64 = 0.12;
        let Some(Mishap::Lamp { share }) = self.mishap else { return 0.0 };
        let (field, pixel) = (&self.places[0].view.field, sample / self.camera.layout.samples_per_pixel());
        let [u, v] = field.at(pixel % field.width, pixel / field.width);
        (share * (-((u - PLACE[0]).hypot(v - PLACE[1]) / RADIUS).powi(2)).exp()) as f32
    }

    /// The light that the bezel mirrors to a sample, as a share of the frame's mean.
    fn bezel(&self, place: &Place, sample: usize, colour: usize) -> f32 {
        let Panel { structure, geometry, .. } = &self.glass.panel;
        if structure.bezel_percent == 0.0 {
            return 0.0;
        }
        let (field, pixel) = (&place.view.field, sample / self.camera.layout.samples_per_pixel());
        let [column, row] = place.view.on_panel(field.at(pixel % field.width, pixel / field.width), colour);
        structure.mirrored(geometry, geometry.point(column, row)) as f32
    }

    fn has_slipped(&self, label: Pattern) -> bool {
        let Some(Mishap::Moved { before, .. }) = self.mishap else { return false };
        let turn = |pattern| self.simulator.plan().iter().position(|step| step.0 == pattern);
        label == before || turn(before).is_some_and(|slip| turn(label) > Some(slip))
    }

    /// How much of each layer makes a screen, and what each subpixel's signal then still lacks.
    fn in_layers(&self, screen: &Screen) -> (Layers, Option<Vec<f32>>) {
        let (glass, panel, backlight) =
            (&self.glass, &self.glass.panel.geometry, screen.backlight.max(0.0) as f32);
        let (drawing, held) = (screen.drawing(panel), screen.held(panel));
        let traced = self.simulator.prepared.pictures.iter().position(|picture| *picture == drawing);
        let ground = glass.signal(drawing.ground).map(|signal| signal as f32);
        let mut amounts = Layers::default();
        (amounts[0], amounts[FIRST_PICTURE - 1]) = (backlight, screen.sidelight.into());
        match traced {
            Some(picture) => amounts[FIRST_PICTURE + picture] = backlight,
            None => amounts[1..4].copy_from_slice(&ground.map(|signal| signal * backlight)),
        }
        let is_plain = drawing.blocks.is_empty() && glass.shows_evenly(drawing.ground, held.is_some());
        if screen.dots.is_empty() && (is_plain || traced.is_some()) {
            return (amounts, None);
        }
        let mut signals = glass.signals(&drawing, held.as_ref().filter(|_| traced.is_none()));
        let in_layers = if traced.is_some() { signals.clone() } else { ground.repeat(signals.len() / 3) };
        for dot in screen.dots.iter().filter(|dot| dot.column < panel.columns && dot.row < panel.rows) {
            let first = glass.index(dot.column, dot.row, Channel::Red);
            signals[first..first + 3].copy_from_slice(&glass.signal(dot.levels).map(|signal| signal as f32));
        }
        signals.iter_mut().zip(in_layers).for_each(|(signal, had)| *signal = (*signal - had) * backlight);
        (amounts, Some(signals))
    }

    pub(crate) fn geometry(&self) -> PanelGeometry {
        self.glass.panel.geometry
    }

    /// What a perfect inspection would find.
    pub fn defects(&self) -> &[Defect] {
        &self.glass.defects
    }

    /// What an ideal meter would read, away from dots, lines and blemishes.
    pub fn measurements(&self, plan: &MeasuringPlan) -> Measurements {
        let mut values = self.glass.measurements(plan);
        let functional = self
            .simulator
            .plan()
            .into_iter()
            .flat_map(|(pattern, _)| self.glass.functional_measurements(pattern));
        values.extend(functional.map(|(name, value)| (name.into(), value)));
        values
    }

    /// A spot meter's reading of a circle up to 10 mm across. Where there is no light, `xy` is zero.
    pub fn read_meter(&self, screen: &Screen, at: PointMm) -> MeterReading {
        let geometry = self.glass.panel.geometry;
        let most_mm = MAX_METER_FIELD_SHARE * geometry.width_mm().min(geometry.height_mm());
        self.glass.meter_reading(screen, at, METER_FIELD_MM.min(most_mm))
    }

    /// White at nine points and the other solid patterns at the centre, as a calibration needs them.
    pub(crate) fn meter_readings(&self) -> Vec<MeterReading> {
        let points = nine_points(&self.glass.panel.geometry);
        let whites = points.into_iter().map(|at| (Pattern::White, at));
        let others = [Pattern::Red, Pattern::Green, Pattern::Blue, Pattern::Gray(128), Pattern::Black]
            .map(|pattern| (pattern, points[4]));
        whites.chain(others).map(|(pattern, at)| self.read_meter(&pattern.into(), at)).collect()
    }
}
