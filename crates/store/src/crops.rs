//! The photographs of a run's defects, which its report shows.

use std::io::Cursor;

use image::{ImageFormat, RgbImage};
use ndarray::Array3;
use panelsight_model::{Crop, PointMm};
use rusqlite::{Row, params};
use uuid::Uuid;

use crate::{Result, Reviewed, Store, database::Attempt, search::parsed};

/// Of one run. Each takes up to 60 kB, and is kept for good.
const MAX_CROPS: usize = 12;

impl Store {
    /// Keeps the first few, whose `defect` is a position in the machine's own record.
    pub fn keep_crops(&self, run: Uuid, crops: &[Crop]) -> Result<()> {
        let pictures: Vec<_> =
            crops.iter().take(MAX_CROPS).filter_map(|crop| Some((crop, png(crop)?))).collect();
        self.write(|db| {
            let mut insert =
                db.prepare_cached("INSERT OR REPLACE INTO crops VALUES (?, ?, ?, ?, ?, ?, ?)")?;
            for (Crop { defect, pattern, top_left, mm_per_px, .. }, png) in pictures {
                insert.execute(params![
                    run.to_string(),
                    *defect as i64,
                    pattern.to_string(),
                    top_left.x_mm,
                    top_left.y_mm,
                    mm_per_px,
                    png
                ])?;
            }
            Ok(())
        })
    }

    /// Those of the defects that stand, numbered as in the run's record after its reviews.
    pub fn crops(&self, stored: &Reviewed) -> Result<Vec<Crop>> {
        let sql = "SELECT defect, pattern, x_mm, y_mm, mm_per_px, png FROM crops WHERE run = ?1";
        let (crops, findings) =
            (self.rows(sql, &[stored.run.id.to_string()], crop)?, stored.record().findings());
        let renumbered = |mut crop: Crop| {
            findings.get(crop.defect)?.standing?;
            crop.defect = findings[..crop.defect].iter().filter(|finding| finding.standing.is_some()).count();
            Some(crop)
        };
        Ok(crops.into_iter().flatten().filter_map(renumbered).collect())
    }
}

fn png(crop: &Crop) -> Option<Vec<u8>> {
    let ((height, width, _), mut png) = (crop.pixels.dim(), Cursor::new(Vec::new()));
    let picture = RgbImage::from_raw(width as u32, height as u32, crop.pixels.iter().copied().collect())?;
    picture.write_to(&mut png, ImageFormat::Png).ok().map(|()| png.into_inner())
}

/// A report is still of use without a picture that cannot be read.
fn crop(row: &Row) -> Attempt<Option<Crop>> {
    let picture = image::load_from_memory_with_format(&row.get::<_, Vec<u8>>(5)?, ImageFormat::Png).ok();
    let pixels = picture.and_then(|picture| {
        let shape = (picture.height() as usize, picture.width() as usize, 3);
        Array3::from_shape_vec(shape, picture.into_rgb8().into_raw()).ok()
    });
    let (defect, pattern) = (row.get::<_, i64>(0)? as usize, parsed(row, 1)?);
    let (top_left, mm_per_px) = (PointMm { x_mm: row.get(2)?, y_mm: row.get(3)? }, row.get(4)?);
    Ok(pixels.map(|pixels| Crop::new(defect, pattern, top_left, mm_per_px, pixels)))
}
