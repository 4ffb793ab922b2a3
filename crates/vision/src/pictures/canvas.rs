//! Outlines and numbers on a picture, drawn so that they do not hide it.

use ndarray::Array3;
use opencv::{
    core::{Point, Rect, Scalar, Vec3b, Vector},
    imgproc::{self, FONT_HERSHEY_SIMPLEX, LINE_AA},
    prelude::*,
};

/// Lines and numbers grow with the picture, so that they look the same when it is fitted to a screen.
const PX_PER_STROKE: usize = 1500;
/// Numbers cover no more than this share of the picture.
const MAX_LABEL_SHARE: f64 = 0.02;
/// The font's scale, and a digit's width and height at that scale, in strokes.
const FONT_SCALE: f64 = 0.45;
const DIGIT: [i32; 2] = [11, 14];

pub(crate) type Curves = Vector<Vector<Point>>;

pub(crate) struct Canvas {
    picture: Mat,
    pub stroke: i32,
}

impl Canvas {
    /// `pixel` gives the sRGB colour at an x and y.
    pub fn new(
        (width, height): (usize, usize),
        pixel: impl Fn(usize, usize) -> [u8; 3],
    ) -> opencv::Result<Self> {
        let pixels: Vec<Vec3b> = (0..width * height).map(|i| pixel(i % width, i / width).into()).collect();
        let picture = Mat::new_rows_cols_with_data(height as i32, width as i32, &pixels)?.try_clone()?;
        Ok(Self { picture, stroke: width.max(height).div_ceil(PX_PER_STROKE) as i32 })
    }

    pub fn outline(&mut self, curves: &Curves, colour: Scalar) -> opencv::Result<()> {
        imgproc::polylines(&mut self.picture, curves, true, colour, self.stroke, LINE_AA, 0)
    }

    /// Outlines each item, and puts its number beside it where there is room. Earlier items are served first.
    pub fn number(&mut self, items: &[(usize, Curves, Scalar)]) -> opencv::Result<()> {
        let whole = Rect::new(0, 0, self.picture.cols(), self.picture.rows());
        let mut boxes = Vec::new();
        for (_, curves, colour) in items {
            self.outline(curves, *colour)?;
            boxes.push(imgproc::bounding_rect(&curves.iter().flatten().collect::<Vector<Point>>())?);
        }
        // A number may lie inside a wide outline, but not on a small mark or on another number.
        let is_small = |bounds: &Rect| f64::from(bounds.area()) < MAX_LABEL_SHARE * f64::from(whole.area());
        let mut taken: Vec<Rect> = boxes.iter().copied().filter(is_small).collect();
        let mut room = MAX_LABEL_SHARE * f64::from(whole.area());
        for ((number, curves, colour), bounds) in items.iter().zip(boxes) {
            let text = number.to_string();
            let [width, height] = [DIGIT[0] * text.len() as i32, DIGIT[1]].map(|side| side * self.stroke);
            // At a point of the outline itself, since a curved one may keep far from its box's corners.
            let beside = |right: i32, down: i32| {
                let tip = curves.iter().flatten().max_by_key(|point| right * point.x + down * point.y)?;
                let tip = if is_small(&bounds) { corner(bounds, right, down) } else { tip };
                let [x, y] = [(tip.x, right, width), (tip.y, down, height)]
                    .map(|(at, way, side)| if way > 0 { at } else { at - side });
                Some(Rect::new(
                    x.min(whole.width - width).max(0),
                    y.min(whole.height - height).max(0),
                    width,
                    height,
                ))
            };
            let mut places =
                [(1, -1), (-1, -1), (1, 1), (-1, 1)].into_iter().filter_map(|(x, y)| beside(x, y));
            let Some(place) = places.find(|&place| taken.iter().all(|&other| (place & other).empty())) else {
                continue;
            };
            room -= f64::from(place.area());
            if room < 0.0 {
                break;
            }
            self.write(&text, place, *colour)?;
            taken.push(place);
        }
        Ok(())
    }

    /// With a white border, so that it shows on any colour.
    fn write(&mut self, text: &str, place: Rect, colour: Scalar) -> opencv::Result<()> {
        let start = Point::new(place.x + self.stroke, place.y + place.height - 2 * self.stroke);
        let (font, scale) = (FONT_HERSHEY_SIMPLEX, FONT_SCALE * f64::from(self.stroke));
        for (ink, weight) in [(Scalar::all(255.0), 3 * self.stroke), (colour, self.stroke)] {
            imgproc::put_text(&mut self.picture, text, start, font, scale, ink, weight, LINE_AA, false)?;
        }
        Ok(())
    }

    /// As `[y, x, colour]`.
    pub fn into_pixels(self) -> opencv::Result<Array3<u8>> {
        let (shape, pixels) = (self.picture.size()?, self.picture.data_typed::<Vec3b>()?);
        let (height, width) = (shape.height as usize, shape.width as usize);
        Ok(Array3::from_shape_fn((height, width, 3), |(y, x, colour)| pixels[y * width + x][colour]))
    }
}

fn corner(bounds: Rect, right: i32, down: i32) -> Point {
    Point::new(bounds.x + right.max(0) * bounds.width, bounds.y + down.max(0) * bounds.height)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hundreds_of_numbers_hide_no_mark_and_little_of_the_picture() {
        const RED: Scalar = Scalar::new(255.0, 0.0, 0.0, 0.0);
        let centres: Vec<_> = (0..300).map(|i| Point::new(20 + i % 20 * 30, 20 + i / 20 * 30)).collect();
        let around =
            |centre: Point| [(-4, -4), (4, -4), (4, 4), (-4, 4)].map(|(x, y)| centre + Point::new(x, y));
        let item = |(i, &centre)| (i + 1, Curves::from_iter([Vector::from_iter(around(centre))]), RED);
        let mut canvas = Canvas::new((640, 480), |_, _| [0; 3]).unwrap();
        canvas.number(&centres.iter().enumerate().map(item).collect::<Vec<_>>()).unwrap();
        let pixels = canvas.into_pixels().unwrap();
        assert!(centres.iter().all(|centre| pixels[[centre.y as usize, centre.x as usize, 0]] == 0));
        // Only a number's border has any green.
        let lettered = pixels.slice(ndarray::s![.., .., 1]).iter().filter(|&&green| green > 0).count();
        assert!((500..640 * 480 / 50).contains(&lettered), "{lettered}");
    }
}
