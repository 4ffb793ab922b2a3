//! OpenCV's filters on arrays. They cannot fail on an array that is stored row by row and not empty.

use ndarray::Array2;
use opencv::{boxed_ref::BoxedRef, core, imgproc, prelude::*};

pub(crate) fn as_mat<T: DataType>(values: &Array2<T>) -> BoxedRef<'_, Mat> {
    let data = values.as_slice().expect("the array is stored row by row");
    Mat::new_rows_cols_with_data(values.nrows() as i32, values.ncols() as i32, data).expect("the sizes agree")
}

pub(crate) fn to_array<T: DataType>(mat: &Mat) -> Array2<T> {
    let data = mat.data_typed::<T>().expect("the matrix holds this type").to_vec();
    Array2::from_shape_vec((mat.rows() as usize, mat.cols() as usize), data).expect("the sizes agree")
}

fn filtered(
    values: &Array2<f32>,
    filter: impl FnOnce(&BoxedRef<'_, Mat>, &mut Mat) -> opencv::Result<()>,
) -> Array2<f32> {
    let mut output = Mat::default();
    filter(&as_mat(values), &mut output).expect("the filter takes any array of floats");
    to_array(&output)
}

/// By a Gaussian whose deviation is `sigma` cells.
pub(crate) fn blurred(values: &Array2<f32>, sigma: f32) -> Array2<f32> {
    filtered(values, |input, output| {
        imgproc::gaussian_blur_def(input, output, core::Size::default(), sigma.into())
    })
}

/// The median of the 5×5 cells around each.
pub(crate) fn median_filtered(values: &Array2<f32>) -> Array2<f32> {
    filtered(values, |input, output| imgproc::median_blur(input, output, 5))
}

/// The least of the 3×3 cells around each.
pub(crate) fn eroded(values: &Array2<f32>) -> Array2<f32> {
    filtered(values, |input, output| imgproc::erode_def(input, output, &Mat::default()))
}

/// Means over blocks of about `block` cells each way.
pub(crate) fn reduced(values: &Array2<f32>, block: f64) -> Array2<f32> {
    let blocks = |cells: usize| ((cells as f64 / block).round() as usize).clamp(1, cells);
    resized(values, (blocks(values.nrows()), blocks(values.ncols())), imgproc::INTER_AREA)
}

/// By linear interpolation, to these rows and columns.
pub(crate) fn enlarged(values: &Array2<f32>, size: (usize, usize)) -> Array2<f32> {
    resized(values, size, imgproc::INTER_LINEAR)
}

fn resized(values: &Array2<f32>, (rows, columns): (usize, usize), method: i32) -> Array2<f32> {
    filtered(values, |input, output| {
        imgproc::resize(input, output, core::Size::new(columns as i32, rows as i32), 0.0, 0.0, method)
    })
}
